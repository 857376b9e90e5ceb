"""The attempts that are under way: each in a thread of its own, under a lease."""

import logging
import threading
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from http import HTTPStatus

from prometheus_client import Counter, Histogram

from floodglint.common.alerting.messages import Message, Messages
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryClaim, DeliveryStore, Verdict
from floodglint.common.store.subscriptions import SubscriptionStore
from floodglint.schemas.deliveries import Delivery, Outcome
from floodglint.schemas.subscriptions import SubscriptionRecord
from floodglint.services.notifier.registry import Subscriber
from floodglint.services.notifier.retries import retry_pause_s

_log = logging.getLogger(__name__)
_ATTEMPTS = Counter("floodglint_delivery_attempts", "Attempts to deliver an alert", ["result"])
_ATTEMPT_SECONDS = Histogram("floodglint_delivery_attempt_seconds", "Time taken by one attempt")
_DELAY_SECONDS = Histogram(
    "floodglint_delivery_delay_seconds",
    "From an alert being queued for a subscriber to its delivery",
    buckets=(0.1, 0.3, 1, 10, 60, 600, 3600, 86_400),
)


@dataclass
class _Attempt:
    subscriber: Subscriber
    claim: DeliveryClaim
    outcome: Outcome | None = None
    """Set by the attempt's thread, which touches nothing else."""


class Dispatcher:
    """Only the notifier's thread calls it, so all use of Redis shares that thread's retries."""

    def __init__(self, monitor: Monitor) -> None:
        self._events, self._settings = monitor.events, monitor.settings.notify
        self._messages = Messages(monitor.settings, monitor.events)
        self._deliveries = DeliveryStore(monitor.state)
        self._subscriptions = SubscriptionStore(monitor.state)
        self._attempts: dict[str, _Attempt] = {}
        self._answered = threading.Event()
        self._renewed = time.monotonic()

    def start(self, subscriber: Subscriber) -> None:
        """Begin the subscriber's next delivery, if one is due and nobody is sending to it."""
        record = subscriber.alert_filter.record
        if record.id in self._attempts:
            return
        if (claim := self._deliveries.claim(record.id, self._settings.lease_s)) is None:
            return
        message = self._message(record, claim.delivery)
        attempt = self._attempts[record.id] = _Attempt(subscriber, claim)
        threading.Thread(target=self._send, args=(attempt, message), daemon=True).start()

    def collect(self, wait_s: float) -> None:
        """Wait for an attempt to end, store how those that have ended went, and keep the leases."""
        self._answered.wait(wait_s)
        self._answered.clear()
        for subscription_id, attempt in list(self._attempts.items()):
            if attempt.outcome is not None:
                self._finish(attempt, attempt.outcome)
                del self._attempts[subscription_id]
        if time.monotonic() - self._renewed > self._settings.lease_s / 4:
            self._renew(self._settings.lease_s)

    def stop(self, grace_s: float) -> None:
        """Give attempts a moment to end, and hand the rest to whichever notifier comes next."""
        deadline = time.monotonic() + grace_s
        while self._attempts and time.monotonic() < deadline:
            self.collect(wait_s=0.1)
        self._renew(0)

    def _message(self, record: SubscriptionRecord, delivery: Delivery) -> Message:
        if delivery.condition_change:
            return self._messages.about_monitor(record, delivery.condition_change)
        return self._messages.for_subscriber(
            record,
            delivery.restated or self._events.alerts(delivery.position, 1)[0],
            is_first=delivery.is_first,
            is_restated=delivery.restated is not None or delivery.was_withheld,
        )

    def _renew(self, lease_s: float) -> None:
        self._deliveries.renew((each.claim for each in self._attempts.values()), lease_s)
        self._renewed = time.monotonic()

    def _send(self, attempt: _Attempt, message: Message) -> None:
        outcome = Outcome(delivered=False, cause="the notifier could not make the request")
        try:
            with _ATTEMPT_SECONDS.time():
                outcome = attempt.subscriber.channel.send(message)
        finally:
            attempt.outcome = outcome
            self._answered.set()

    def _finish(self, attempt: _Attempt, outcome: Outcome) -> None:
        record, now = attempt.subscriber.alert_filter.record, datetime.now(UTC)
        before = attempt.claim.delivery
        delivery = before.model_copy(
            update={"attempts": before.attempts + 1, "last_attempt": now, "cause": outcome.cause}
            | {"status": outcome.status, "answer": outcome.answer}
        )
        hold_s = outcome.retry_after_s or 0
        pause_s = retry_pause_s(delivery, now, self._settings)
        verdict: Verdict
        if outcome.delivered:
            verdict, next_step = "delivered", ""
        elif outcome.status == HTTPStatus.GONE:
            # It keeps its place, to be the first when the subscription is enabled again.
            self._subscriptions.disable(record.id, "the receiver answered 410 Gone")
            verdict, next_step = "retry", "the subscription is disabled"
        elif pause_s is None:
            verdict, next_step = "failed", "giving up; see `floodglint deliveries list`"
        else:
            verdict, next_step = "retry", f"trying again in {max(pause_s, hold_s):,.0f} s"
        claim = replace(attempt.claim, delivery=delivery)
        self._deliveries.finish(claim, verdict, pause_s or 0, hold_s)

        result = "gone" if outcome.status == HTTPStatus.GONE else verdict
        _ATTEMPTS.labels(result).inc()
        what = f"{delivery.alert_id} to {record.name!r} at {record.receiver}"
        fields = {
            "alert_id": delivery.alert_id,
            "event_id": delivery.event_id,
            "subscription_id": record.id,
            "attempt": delivery.attempts,
            "status": outcome.status,
            "result": result,
        }
        if outcome.delivered:
            _DELAY_SECONDS.observe((now - delivery.queued_at).total_seconds())
            _log.info("delivered %s", what, extra=fields)
        else:
            _log.warning(
                "could not deliver %s: %s; %s", what, outcome.cause, next_step, extra=fields
            )
