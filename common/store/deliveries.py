"""The queues of deliveries in Redis, which any number of notifiers share.

Each subscription has a queue for each event, so that a flood's alerts keep their order while one
that is refused holds up no other flood. Each condition of the monitor has a queue too.

A subscription is sent one message at a time, by the
notifier that holds its lease. Keys, under `<namespace>:`, with times in ms since 1970:

    deliveries:pending               delivery id → a Delivery that is still being tried
    deliveries:failed                delivery id → a Delivery that is not
    deliveries:due                   subscription ids, by when each can next be sent something
    subscription:<id>:queue:<event>  the positions of the event's undelivered alerts
    subscription:<id>:heads          events, by when the first in each queue is due. One that has
                                     not been tried has its position there instead, so these come
                                     first, and in the order raised
    subscription:<id>:turn           token and lease: who is sending, until when;
                                     hold: the end of the receiver's Retry-After
"""

import json
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from floodglint.common.store.queue_script import QueueScript
from floodglint.common.store.state import State
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.status import DeliveryStatus
from floodglint.schemas.subscriptions import Cursor

Verdict: TypeAlias = Literal["delivered", "retry", "failed"]


@dataclass(frozen=True)
class Poll:
    revision: int | None
    """Of the subscriptions. None if there has never been one."""
    alerts: int
    due: list[str]
    """The subscriptions with something to send now."""


@dataclass(frozen=True)
class Move:
    """A subscription's step through the alerts, with what that queues for it."""

    subscription_id: str
    before: str
    """Its Cursor as stored. If that has changed meanwhile, the move is not made."""
    after: Cursor
    deliveries: Sequence[Delivery]


@dataclass(frozen=True)
class DeliveryClaim:
    """The right to attempt a delivery, while its lease lasts."""

    delivery: Delivery
    token: str


class DeliveryStore:
    def __init__(self, state: State) -> None:
        self._key = state.key
        self._redis = state.redis
        self._script = QueueScript(state)

    def status(self) -> DeliveryStatus:
        pipeline = self._redis.pipeline()
        pipeline.hlen(self._key("subscriptions"))
        pipeline.hlen(self._key("subscriptions", "disabled"))
        pipeline.hlen(self._key("deliveries", "pending"))
        pipeline.hlen(self._key("deliveries", "failed"))
        subscriptions, disabled, pending, failed = pipeline.execute()
        return DeliveryStatus(
            subscriptions=subscriptions,
            disabled_subscriptions=disabled,
            pending=pending,
            failed=failed,
        )

    def pending(self) -> list[Delivery]:
        return self._read("pending")

    def failed(self) -> list[Delivery]:
        return self._read("failed")

    def waiting_subscriptions(self) -> set[str]:
        """Those with a pending delivery."""
        return {each.decode() for each in self._redis.zrange(self._key("deliveries", "due"), 0, -1)}

    def poll(self) -> Poll:
        """In one call, all that an idle notifier needs to know."""
        revision, alerts, due = self._script.poll()
        return Poll(int(revision) if revision else None, alerts, [each.decode() for each in due])

    def route(self, moves: Iterable[Move]) -> bool:
        """Make each move in one step. False if another notifier had already made any of them."""
        pipeline = self._redis.pipeline(transaction=False)
        for move in moves:
            after = move.after.model_dump_json()
            queued = json.dumps([_queued(each) for each in move.deliveries])
            arguments = (move.subscription_id, move.before, after, queued)
            events = {each.event_id for each in move.deliveries}
            self._script.change("route", *arguments, events=events, pipeline=pipeline)
        return all(pipeline.execute())

    def resend(self, delivery: Delivery) -> bool:
        """Make a failed or waiting delivery due now. False if it is neither any more."""
        arguments = (delivery.subscription_id, *_queued(delivery))
        return bool(self._script.change("resend", *arguments, events=[delivery.event_id]))

    def claim(self, subscription_id: str, lease_s: float) -> DeliveryClaim | None:
        """The subscription's next delivery, unless none is due or another notifier is sending."""
        token = secrets.token_hex(8)
        text = self._script.change_any_queue("claim", subscription_id, token, _ms(lease_s))
        return DeliveryClaim(Delivery.model_validate_json(text), token) if text else None

    def renew(self, claims: Iterable[DeliveryClaim], lease_s: float) -> None:
        """Let leases run for so long from now. 0 gives them up."""
        pipeline = self._redis.pipeline(transaction=False)
        for claim in claims:
            arguments = (claim.delivery.subscription_id, claim.token, _ms(lease_s))
            self._script.change("renew", *arguments, pipeline=pipeline)
        pipeline.execute()

    def finish(
        self, claim: DeliveryClaim, verdict: Verdict, pause_s: float = 0, hold_s: float = 0
    ) -> bool:
        """Store how an attempt went. False, with nothing stored, if the lease has passed on.

        A retry waits for `pause_s`, and everything for the subscription waits for `hold_s`.
        """
        delivery = claim.delivery
        arguments = (claim.token, verdict, *_queued(delivery), _ms(pause_s), _ms(hold_s))
        events = [delivery.event_id]
        return bool(
            self._script.change("finish", delivery.subscription_id, *arguments, events=events)
        )

    def _read(self, name: str) -> list[Delivery]:
        stored = map(Delivery.model_validate_json, self._redis.hvals(self._key("deliveries", name)))
        return sorted(stored, key=lambda each: (each.position, each.subscription_id))


def _queued(delivery: Delivery) -> tuple[str, str, str]:
    return delivery.event_id, str(delivery.position), delivery.model_dump_json()


def _ms(seconds: float) -> int:
    return round(seconds * 1000)
