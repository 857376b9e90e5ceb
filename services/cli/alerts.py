"""`floodglint alerts`: every alert so far."""

from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir

if TYPE_CHECKING:
    from floodglint.schemas.alerts import KindChoice

WebhookKind = Annotated[
    str,
    typer.Option("--kind", metavar="unusual|seasonal|all", help="Which floods go to a --webhook."),
]


def alerts(
    kind: Annotated[
        str, typer.Option(metavar="unusual|seasonal|all", help="Of which floods.")
    ] = "unusual",
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """List the alerts so far, oldest first. By default, those of unusual floods.

    Example: floodglint alerts --kind all --json
    """
    from floodglint.common.alerting.kind_view import KindView
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.monitor import Monitor

    choice = parse_kind(kind)
    with Monitor.open(load_settings(data_dir=data_dir)) as monitor:
        stored = KindView(monitor.events, choice).alerts()
        left_out = monitor.events.alert_count() - len(stored)
    if as_json:
        print("[" + ",\n ".join(alert.model_dump_json() for alert in stored) + "]")
    elif stored:
        print("\n".join(map(console.describe_alert, stored)))
    else:
        console.say("No alerts so far.")
    if left_out and not as_json:
        console.say(f"`--kind all` lists {left_out:,} more.")


def parse_kind(text: str) -> "KindChoice":
    from floodglint.schemas.alerts import KindChoice

    try:
        return KindChoice(text.lower())
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not one of {', '.join(KindChoice)}", param_hint="--kind"
        ) from None
