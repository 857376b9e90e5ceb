"""`floodglint deliveries`: the alerts that have not reached a subscriber."""

from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir
from floodglint.services.cli.subscriptions import open_manager, print_json

if TYPE_CHECKING:
    from floodglint.schemas.deliveries import DeliveryView

deliveries = typer.Typer(
    no_args_is_help=True,
    help="See the alerts that have not been delivered, and send them again.\n\n"
    "Example: floodglint deliveries resend --failed",
)

_SubscriptionOption = Annotated[
    str | None, typer.Option("--subscription", metavar="ID|NAME", help="Only this one's.")
]


@deliveries.command("list")
def list_(
    failed: Annotated[bool, typer.Option("--failed", help="Only those given up on.")] = False,
    only: _SubscriptionOption = None,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """List the deliveries that have failed, and those still being tried.

    Example: floodglint deliveries list --failed
    """
    from floodglint.services.monitor.subscriptions import find_subscription

    with open_manager(data_dir) as manager:
        subscription_id = find_subscription(manager, only).id if only else None
        views = manager.deliveries(subscription_id, failed_only=failed)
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
    only: _SubscriptionOption = None,
    data_dir: DataDir = None,
) -> None:
    """Have the notifier try deliveries again now, under the same webhook-id.

    Example: floodglint deliveries resend --failed --subscription Sindh
    """
    from floodglint.services.monitor.subscriptions import resend_deliveries, resend_failures

    if bool(ids) == failed or (ids and only):
        raise typer.BadParameter("give either ids, or --failed and perhaps --subscription")
    with open_manager(data_dir) as manager:
        count, left = (
            (resend_deliveries(manager, ids), 0) if ids else resend_failures(manager, only)
        )
    print(f"Queued {counted(count, 'alert')} for the notifier to send.")
    if left > 0:
        console.say(f"Left {left:,} for disabled subscriptions; see `subscriptions enable`.")


def _describe(view: "DeliveryView") -> str:
    attempts = f"{counted(view.attempts, 'attempt')} since {view.queued_at:%Y-%m-%d %H:%M}"
    answer = f": {view.answer!r}" if view.answer else ""
    return (
        f"{view.id}  {'failed ' if view.has_failed else 'waiting'}  event {view.event_id} "
        f"to {view.subscription_name}, {attempts} UTC: {view.cause or 'not yet its turn'}{answer}"
    )
