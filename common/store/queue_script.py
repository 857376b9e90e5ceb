"""Calling deliveries.lua, with every key that it will touch declared."""

from collections.abc import Iterable
from typing import Any, Final

from floodglint.common.store.state import State

_SHARED_KEYS: Final = (
    "subscriptions",
    "subscriptions:revision",
    "subscriptions:disabled",
    "subscriptions:following",
    "subscriptions:delivered",
    "deliveries:pending",
    "deliveries:failed",
    "deliveries:due",
    "alerts",
)
_UNDECLARED: Final = b"undeclared"


class QueueScript:
    def __init__(self, state: State) -> None:
        self._key, self._redis = state.key, state.redis
        self._script = state.script("deliveries")
        self._shared = [state.key(name) for name in _SHARED_KEYS]

    def poll(self) -> Any:
        return self._script("poll", keys=self._shared)

    def change(
        self,
        operation: str,
        subscription_id: str,
        *arguments: str | float,
        events: Iterable[str] = (),
        pipeline: Any = None,
    ) -> Any:
        """An operation on one subscription, which touches the queues of `events` alone."""
        own = ("turn", "heads", *(f"queue:{event}" for event in events))
        keys = [*self._shared, *(self._key("subscription", subscription_id, each) for each in own)]
        return self._script(operation, subscription_id, *arguments, keys=keys, pipeline=pipeline)

    def change_any_queue(
        self, operation: str, subscription_id: str, *arguments: str | float
    ) -> Any:
        """The queues are listed first. If one appears meanwhile, the script changes nothing."""
        heads = self._key("subscription", subscription_id, "heads")
        while True:
            events = [each.decode() for each in self._redis.zrange(heads, 0, -1)]
            result = self.change(operation, subscription_id, *arguments, events=events)
            if result != _UNDECLARED:
                return result
