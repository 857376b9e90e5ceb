"""A monitor's subscriptions, as its operator manages them: by name, and trusted."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.settings import Settings
from floodglint.schemas.subscriptions import NewSubscription, SubscriptionRequest, SubscriptionView
from floodglint.services.api.subscription_manager import SubscriptionManager


@contextmanager
def managing_subscriptions(settings: Settings) -> Iterator[SubscriptionManager]:
    with Monitor.open(settings) as monitor:
        yield SubscriptionManager(monitor)


def subscribe_once(manager: SubscriptionManager, request: SubscriptionRequest) -> NewSubscription:
    """Add a subscription, unless one has its name."""
    if any(each.name == request.name for each in manager.subscriptions()):
        raise SettingsError(
            f"there is already a subscription named {request.name!r}; "
            "remove it, or choose another name"
        )
    return manager.subscribe(request, trusted=True)


def find_subscription(manager: SubscriptionManager, which: str) -> SubscriptionView:
    """A subscription by its id, or else by a name that only one has."""
    views = manager.subscriptions()
    found = [v for v in views if v.id == which] or [v for v in views if v.name == which]
    if not found:
        raise NotFoundError(
            f"there is no subscription {which!r}; see `floodglint subscriptions list`"
        )
    if len(found) > 1:
        ids = ", ".join(view.id for view in found)
        raise SettingsError(f"{len(found)} subscriptions are named {which!r}; give one of {ids}")
    return found[0]


def resend_deliveries(manager: SubscriptionManager, ids: Sequence[str]) -> int:
    """Queue deliveries again, each once, and count them."""
    chosen = dict.fromkeys(ids)
    for delivery_id in chosen:
        manager.resend(delivery_id)
    return len(chosen)


def resend_failures(manager: SubscriptionManager, which: str | None = None) -> tuple[int, int]:
    """How many failed deliveries were queued, and how many left for disabled subscriptions."""
    subscription_id = find_subscription(manager, which).id if which else None
    failures = len(manager.deliveries(subscription_id, failed_only=True))
    count = manager.resend_failed(subscription_id)
    return count, failures - count
