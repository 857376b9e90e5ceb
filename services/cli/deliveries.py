"""`floodglint deliveries`: the alerts that have not reached a subscriber."""

from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir

if TYPE_CHECKING:
    from floodglint.schemas.deliveries import DeliveryView

deliveries = typer.Typer(
    no_args_is_help=True,
    help="See the alerts that have not been delivered, and send them again.\n\n"
    "Example: floodglint deliveries resend --failed",
)

_Only = Annotated[
    str | None, typer.Option("--subscription", metavar="ID|NAME", help="Only this one's.")
]


@deliveries.command("list")
def list_(
    failed: Annotated[bool, typer.Option("--failed", help="Only those given up on.")] = False,
    only: _Only = None,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """List the deliveries that have failed, and those still being tried.

    Example: floodglint deliveries list --failed
    """
    from floodglint.services.cli.subscriptions import find, open_desk, print_json

    with open_desk(data_dir) as manager:
        views = manager.deliveries(find(manager, only).id if only else None, failed_only=failed)
    if as_json:
        print_json(views)
    elif views:
        print("\n".join(map(_describe, views)))
    else:
        console.say(
            "No delivery has failed." if failed else "No delivery has failed or is waiting."
        )


@deliveries.command()
def resend(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="From `deliveries list`.")
    ] = None,
    failed: Annotated[bool, typer.Option("--failed", help="All that were given up on.")] = False,
    only: _Only = None,
    data_dir: DataDir = None,
) -> None:
    """Have the notifier try deliveries again now, under the same webhook-id.

    Example: floodglint deliveries resend --failed --subscription Sindh
    """
    from floodglint.services.cli.subscriptions import find, open_desk

    if bool(ids) == failed or (ids and only):
        raise typer.BadParameter("give either ids, or --failed and perhaps --subscription")
    with open_desk(data_dir) as manager:
        if ids:
            chosen = dict.fromkeys(ids)
            for delivery_id in chosen:
                manager.resend(delivery_id)
            count, left = len(chosen), 0
        else:
            subscription_id = find(manager, only).id if only else None
            failures = len(manager.deliveries(subscription_id, failed_only=True))
            count = manager.resend_failed(subscription_id)
            left = failures - count
    print(f"Queued {counted(count, 'alert')} for the notifier to send.")
    if left > 0:
        console.say(f"Left {left:,} for disabled subscriptions; see `subscriptions enable`.")


def _describe(view: "DeliveryView") -> str:
    attempts = f"{counted(view.attempts, 'attempt')} since {view.queued_at:%Y-%m-%d %H:%M}"
    return (
        f"{view.id}  {'failed ' if view.has_failed else 'waiting'}  event {view.event_id} "
        f"to {view.subscription_name}, {attempts} UTC: {view.cause or 'not yet its turn'}"
    )
