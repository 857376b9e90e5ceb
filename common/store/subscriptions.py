"""Subscriptions in Redis.

Keys, under `<namespace>:`

    subscriptions            id → its SubscriptionRecord
    subscriptions:revision   counts the changes, so that notifiers notice them
    subscriptions:disabled   id → why
    subscriptions:following  id → its Cursor
    subscriptions:delivered  id → when it last took an alert, in ms since 1970
"""

from datetime import UTC, datetime

from floodglint.common.errors import SettingsError
from floodglint.common.store.queue_script import QueueScript
from floodglint.common.store.state import State
from floodglint.schemas.subscriptions import (
    MAX_SUBSCRIPTIONS,
    Cursor,
    SubscriptionRecord,
)


class SubscriptionStore:
    def __init__(self, state: State) -> None:
        self._key = state.key
        self._redis = state.redis
        self._script = QueueScript(state)

    def put(self, record: SubscriptionRecord, start: int) -> None:
        """Add a subscription, which is sent alerts from position `start`, or change one."""
        cursor = Cursor(position=start, subscribed_on=datetime.now(UTC).date()).model_dump_json()
        stored = record.model_dump_json()
        if not self._script.change("put", record.id, stored, cursor, MAX_SUBSCRIPTIONS):
            raise SettingsError(
                f"there are {MAX_SUBSCRIPTIONS:,} subscriptions, which is the limit; remove one"
            )

    def remove(self, subscription_id: str) -> None:
        """Forget a subscription and all its deliveries."""
        self._script.change_any_queue("remove", subscription_id)

    def disable(self, subscription_id: str, reason: str) -> None:
        self._script.change_any_queue("disable", subscription_id, reason)

    def enable(self, subscription_id: str) -> None:
        """Go on from where it was disabled."""
        self._script.change_any_queue("enable", subscription_id)

    def get(self, subscription_id: str) -> SubscriptionRecord | None:
        text = self._redis.hget(self._key("subscriptions"), subscription_id)
        return SubscriptionRecord.model_validate_json(text) if text else None

    def records(self) -> list[SubscriptionRecord]:
        stored = self._redis.hvals(self._key("subscriptions"))
        records = map(SubscriptionRecord.model_validate_json, stored)
        return sorted(records, key=lambda record: (record.name.casefold(), record.id))

    def disabled(self) -> dict[str, str]:
        """The reason for each subscription that is disabled."""
        return self._by_id("disabled")

    def cursors(self) -> dict[str, str]:
        """Each subscription's Cursor as stored, which a `Move` starts from."""
        return self._by_id("following")

    def last_deliveries(self) -> dict[str, datetime]:
        return {
            subscription_id: datetime.fromtimestamp(int(time_ms) // 1000, UTC)
            for subscription_id, time_ms in self._by_id("delivered").items()
        }

    def _by_id(self, name: str) -> dict[str, str]:
        stored = self._redis.hgetall(self._key("subscriptions", name))
        return {field.decode(): value.decode() for field, value in stored.items()}
