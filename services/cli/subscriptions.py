"""`floodglint subscriptions`: who is sent alerts."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.alerts import parse_kind
from floodglint.services.cli.options import AsJson, BoxOption, DataDir, parse_box

if TYPE_CHECKING:
    from pydantic import BaseModel

    from floodglint.schemas.subscriptions import SubscriptionView
    from floodglint.services.api.subscription_manager import SubscriptionManager

subscriptions = typer.Typer(
    no_args_is_help=True,
    help="Manage who is sent alerts.\n\n"
    "Example: floodglint subscriptions add Sindh https://hooks.example/in --bbox=67,25,70,28.5",
)

_Which = Annotated[str, typer.Argument(metavar="SUBSCRIPTION", help="Its id or its name.")]


@subscriptions.command()
def add(
    name: Annotated[str, typer.Argument(help="For people.")],
    url: Annotated[
        str,
        typer.Argument(
            help="A webhook, or mailtos://, workflows://, discord:// or tgram://; "
            "- reads it from the input."
        ),
    ],
    bbox: BoxOption = None,
    polygon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The area as a vector file, not a box.")
    ] = None,
    districts: Annotated[
        list[str] | None,
        typer.Option(
            "--district",
            metavar="NAME|CODE",
            help="The area as a province or an imported district. It can be repeated.",
        ),
    ] = None,
    min_people: Annotated[
        int, typer.Option(help="The least number of people in a flood, where they are counted.")
    ] = 0,
    min_area_km2: Annotated[float, typer.Option(help="The least size of a flood.")] = 0,
    min_confidence: Annotated[float, typer.Option(help="The least confidence, 0 to 1.")] = 0,
    format_: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="json, cap, slack, email, teams, discord or telegram. "
            "By default, what the URL's scheme implies, or json.",
        ),
    ] = None,
    about: Annotated[
        list[str] | None,
        typer.Option(
            metavar="floods|monitor",
            help="What to hear of; give it once for each. By default, floods.",
        ),
    ] = None,
    modes: Annotated[
        list[str] | None,
        typer.Option(
            "--mode",
            metavar="live|replay|simulated",
            help="Which alerts to send; give it once for each. By default, live.",
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kind", metavar="unusual|seasonal|all", help="Of which floods. By default, unusual."
        ),
    ] = None,
    secret_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Holds the whsec_ secret. By default, one is made."),
    ] = None,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """Subscribe a URL to the floods that stand now, and to all that follow.

    Example: floodglint subscriptions add Sindh https://hooks.example/in --min-area-km2 500
    """
    from pydantic import ValidationError

    from floodglint.common.errors import SettingsError, explain
    from floodglint.common.formats.text import read_text
    from floodglint.schemas.subscriptions import Format, Subscription
    from floodglint.services.monitor.subscriptions import subscribe_once

    chosen = (kind for text in kinds or ["unusual"] for kind in parse_kind(text).kinds)
    fields = {
        "name": name,
        "url": typer.get_text_stream("stdin").readline() if url == "-" else url,
        "bbox": parse_box(bbox) if bbox is not None else None,
        "polygon_file": polygon,
        "districts": districts or (),
        "min_people": min_people,
        "min_area_km2": min_area_km2,
        "min_confidence": min_confidence,
        "about": list(dict.fromkeys(each.lower() for each in about or ["floods"])),
        "modes": list(dict.fromkeys(mode.lower() for mode in modes or ["live"])),
        "kinds": list(dict.fromkeys(chosen)),
        "secret": read_text(secret_file, max_bytes=2**20) if secret_file else None,
    }
    if format_ is not None:
        fields["format"] = format_.lower()
    try:
        request = Subscription.model_validate(fields)
    except ValidationError as error:
        raise SettingsError(explain(error)) from None
    with open_manager(data_dir) as manager:
        made = subscribe_once(manager, request)
        remark = manager.remark_on_area(made)
    if as_json:
        print(made.model_dump_json())
    else:
        print(_describe(made))
        if made.secret and made.format is not Format.SLACK:
            print(f"Its secret, which is not shown again: {made.secret}")
    for warning in filter(None, (remark, *made.warnings)):
        console.say(f"warning: {warning}")
    console.say(f"Try it with `floodglint subscriptions test {made.id}`.")


@subscriptions.command("list")
def list_(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """List the subscriptions, without their secrets or the paths of their URLs.

    Example: floodglint subscriptions list --json
    """
    with open_manager(data_dir) as manager:
        views = manager.subscriptions()
    if as_json:
        print_json(views)
    elif views:
        print("\n".join(map(_describe, views)))
    else:
        console.say("No subscriptions. Those in the settings file appear once the notifier starts.")


@subscriptions.command()
def remove(which: _Which, data_dir: DataDir = None) -> None:
    """Remove a subscription, with whatever has not been delivered to it.

    Example: floodglint subscriptions remove Sindh
    """
    from floodglint.services.monitor.subscriptions import find_subscription

    with open_manager(data_dir) as manager:
        view = find_subscription(manager, which)
        manager.remove(view.id)
    print(f"Removed {view.name} ({view.id}).")


@subscriptions.command()
def enable(which: _Which, data_dir: DataDir = None) -> None:
    """Let a subscription whose receiver answered 410 Gone go on from where it stopped.

    Example: floodglint subscriptions enable Sindh
    """
    from floodglint.services.monitor.subscriptions import find_subscription

    with open_manager(data_dir) as manager:
        print(_describe(manager.enable(find_subscription(manager, which).id)))


@subscriptions.command("test")
def try_out(which: _Which, data_dir: DataDir = None) -> None:
    """Post a made-up alert, marked as a test, and tell how the receiver answered.

    Example: floodglint subscriptions test Sindh
    """
    from floodglint.common.errors import PermanentError
    from floodglint.services.monitor.subscriptions import find_subscription

    with open_manager(data_dir) as manager:
        view = find_subscription(manager, which)
        outcome = manager.test(view.id)
    if not outcome.delivered:
        answer = f": {outcome.answer!r}" if outcome.answer else ""
        raise PermanentError(
            f"the test alert did not reach {view.receiver}: {outcome.cause}{answer}"
        )
    answered = f", which answered {outcome.status}" if outcome.status else ""
    print(f"Delivered a test alert to {view.receiver}{answered}.")


def open_manager(data_dir: Path | None) -> AbstractContextManager["SubscriptionManager"]:
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.subscriptions import managing_subscriptions

    return managing_subscriptions(load_settings(data_dir=data_dir))


def print_json(views: Sequence["BaseModel"]) -> None:
    print("[" + ",\n ".join(view.model_dump_json() for view in views) + "]")


def _describe(view: "SubscriptionView") -> str:
    area = f"in {'a polygon within ' * view.has_polygon}{view.bbox}" if view.bbox else "anywhere"
    if view.districts:
        area = f"in {' or '.join(view.districts)}"
    facts = [f"{view.format} to {view.receiver}"]
    if "monitor" in view.about:
        facts.append("the monitor's condition")
    if "floods" in view.about:
        facts.append(f"{'/'.join(view.modes)} floods {area}")
    if "seasonal" in view.kinds:
        facts.append(" and ".join(view.kinds) if len(view.kinds) > 1 else "seasonal only")
    if view.min_area_km2:
        facts.append(f"from {view.min_area_km2:,.10g} km²")
    if view.min_people:
        facts.append(f"from {view.min_people:,} people")
    if view.min_confidence:
        facts.append(f"from confidence {view.min_confidence:g}")
    if view.last_delivery:
        facts.append(f"last delivered {view.last_delivery:%Y-%m-%d %H:%M} UTC")
    if view.disabled:
        facts.append(f"DISABLED, since {view.disabled}")
    return f"{view.id}  {view.origin:<8}  {view.name}: {'; '.join(facts)}"
