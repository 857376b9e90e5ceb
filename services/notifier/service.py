"""The notifier: queues each alert for those who want it, and delivers what is due."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Final

from prometheus_client import Gauge

from floodglint.common.errors import NotFoundError, RetryableError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore, Move
from floodglint.common.store.subscriptions import SubscriptionStore
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.subscriptions import Cursor, Subject
from floodglint.services.notifier.catch_up import CatchUp
from floodglint.services.notifier.conditions import ConditionChecker, route_conditions
from floodglint.services.notifier.dispatcher import Dispatcher
from floodglint.services.notifier.floods import Floods
from floodglint.services.notifier.registry import Subscriber, SubscriberRegistry

_log = logging.getLogger(__name__)
_UNDELIVERED = Gauge("floodglint_deliveries", "Deliveries that have not arrived", ["state"])
_DISABLED = Gauge("floodglint_disabled_subscriptions", "Subscriptions that are sent nothing")

_POLL_S: Final = 0.1
_REVIEW_S: Final = 2.0
"""How often the floods that stand and the gauges are looked at while no alert comes."""
_GRACE_S: Final = 2.0
_STARTS_AT_ONCE: Final = 20
"""Keeps a step short when an alert goes to hundreds, so that leases are renewed in time."""


class Notifier:
    name = "notifier"

    def __init__(
        self,
        monitor: Monitor,
        *,
        webhooks: Sequence[str] = (),
        webhook_kind: KindChoice = KindChoice.UNUSUAL,
    ) -> None:
        """`webhooks` are sent every alert of their kind from now on. Only they need Redis up."""
        self._monitor = monitor
        self._registry = SubscriberRegistry(monitor, webhooks, webhook_kind.kinds)
        self._catch_up = CatchUp(monitor)
        self._conditions = ConditionChecker(monitor)
        self._dispatcher = Dispatcher(monitor)
        self._deliveries = DeliveryStore(monitor.state)
        self._subscriptions = SubscriptionStore(monitor.state)
        self._subscribers: dict[str, Subscriber] = {}
        self._is_registered = False
        self._revision: int | None = None
        self._routed_alerts: int | None = None
        self._reviewed = 0.0
        if webhooks:
            self._register()
        elif monitor.settings.subscriptions:
            # Now if possible, since a replay may raise an alert before the first step.
            with suppress(RetryableError):
                self._register()

    def step(self) -> None:
        if not self._is_registered:
            self._register()
        poll = self._deliveries.poll()
        if poll.revision is None and self._revision is not None:
            _log.warning("Redis has lost the subscriptions; add again any not in the settings")
            self._registry.register(start=0)
        if poll.revision != self._revision:
            self._subscribers = self._registry.subscribers()
            self._revision, self._routed_alerts = poll.revision, None

        if poll.alerts != self._routed_alerts or time.monotonic() - self._reviewed > _REVIEW_S:
            self._review(poll.alerts)
            poll = self._deliveries.poll()
        due = [self._subscribers[each] for each in poll.due if each in self._subscribers]
        for subscriber in due[:_STARTS_AT_ONCE]:
            self._dispatcher.start(subscriber)
        has_more = self._routed_alerts is None or len(due) > _STARTS_AT_ONCE
        self._dispatcher.collect(wait_s=0 if has_more else _POLL_S)

    def close(self) -> None:
        # Without Redis, the leases run out by themselves.
        with suppress(RetryableError):
            self._dispatcher.stop(_GRACE_S)

    def is_settled(self) -> bool:
        """Whether nothing that this notifier could send is unsent or awaiting a retry.

        Any thread may ask.
        """
        if not self._is_registered:
            return False
        subscribers = self._registry.subscribers()
        return not any(self._moves(subscribers)) and subscribers.keys().isdisjoint(
            self._deliveries.waiting_subscriptions()
        )

    def report(self) -> str | None:
        """One line on what has not been delivered, or None if everything has."""
        subscribers = self._registry.subscribers()
        unqueued = sum(len(move.deliveries) for move in self._moves(subscribers))
        pending = [d for d in self._deliveries.pending() if d.subscription_id in subscribers]
        failed = self._deliveries.failed()
        if not (unqueued or pending or failed):
            return None
        counts = []
        if waiting := unqueued + len(pending):
            counts.append(f"{waiting:,} will be tried again when this command is next run")
        if failed:
            counts.append(f"{len(failed):,} failed")
        cause = next((f" ({each.cause})" for each in pending + failed if each.cause), "")
        return (
            f"Not every alert was delivered{cause}: {' and '.join(counts)}. "
            "See `floodglint deliveries list`."
        )

    def _register(self) -> None:
        self._monitor.state.check_format()
        self._registry.register(self._monitor.events.alert_count())
        self._is_registered = True

    def _review(self, alert_count: int) -> None:
        self._conditions.check_if_due()
        moves = list(self._moves(self._subscribers))
        is_stored = self._deliveries.route(moves)
        is_caught_up = is_stored and all(move.after.position >= alert_count for move in moves)
        self._routed_alerts = alert_count if is_caught_up else None
        self._reviewed = time.monotonic()

        status = self._deliveries.status()
        _UNDELIVERED.labels("pending").set(status.pending)
        _UNDELIVERED.labels("failed").set(status.failed)
        _DISABLED.set(status.disabled_subscriptions)

    def _moves(self, subscribers: Mapping[str, Subscriber]) -> Iterator[Move]:
        """The next move of each subscription that has something new. Nothing is stored."""
        now, is_live = datetime.now(UTC), False
        with suppress(NotFoundError):  # A notifier may start before the data directory is made.
            is_live = self._monitor.directory.record.live
        floods = Floods(
            self._monitor.events, is_live=is_live, is_catching_up=self._catch_up.is_under_way
        )
        # In this order, or a cursor could be ahead of the changes, and be told an old one again.
        cursors, changes = self._subscriptions.cursors(), self._conditions.latest()
        for subscription_id, stored in cursors.items():
            if subscription_id not in subscribers:
                continue
            before = Cursor.model_validate_json(stored)
            rules = subscribers[subscription_id].alert_filter
            after, deliveries = rules.advance(before, floods, now)
            if Subject.MONITOR in rules.record.about:
                after, more = route_conditions(subscription_id, after, changes, now)
                deliveries += more
            if after != before:
                yield Move(subscription_id, stored, after, deliveries)
