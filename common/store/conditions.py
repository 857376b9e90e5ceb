"""The monitor's conditions in Redis: what ingestors have seen, and what has been told.

Keys, under `<namespace>:conditions:`

    reports   for each condition that only an ingestor can see, `<condition>:cause`, and when it was
              last seen `:present` and `:absent`, in seconds by the server's clock
    record    the ConditionRecord
"""

from collections.abc import Callable, Mapping
from typing import Final

from floodglint.common.store.state import State
from floodglint.schemas.conditions import Condition, ConditionRecord

REPORT_EVERY_S: Final = 10.0
_OUTWEIGHS_S: Final = 6 * REPORT_EVERY_S
"""For so long, one replica that sees a condition outweighs others that do not."""


class ConditionStore:
    def __init__(self, state: State) -> None:
        self._redis = state.redis
        self._reports = state.key("conditions", "reports")
        self._record = state.key("conditions", "record")
        self._replace = state.script("conditions_replace")

    def report(self, causes: Mapping[Condition, str | None]) -> None:
        """What one ingestor sees now. None says that a condition is absent."""
        now_s, _ = self._redis.time()
        fields: dict[str, str | int] = {}
        for condition, cause in causes.items():
            if cause:
                fields |= {f"{condition}:present": now_s, f"{condition}:cause": cause}
            else:
                fields[f"{condition}:absent"] = now_s
        self._redis.hset(self._reports, mapping=fields)

    def reported(self) -> dict[Condition, str]:
        """A report stands until it is contradicted: an ingestor that stops has mended nothing."""
        stored = {name.decode(): text for name, text in self._redis.hgetall(self._reports).items()}
        return {
            each: stored[f"{each}:cause"].decode()
            for each in Condition
            if (present_s := stored.get(f"{each}:present"))
            and int(stored.get(f"{each}:absent", 0)) - int(present_s) < _OUTWEIGHS_S
        }

    def record(self) -> ConditionRecord:
        return ConditionRecord.model_validate_json(self._redis.get(self._record) or "{}")

    def update(self, change: Callable[[ConditionRecord], ConditionRecord]) -> None:
        """Nothing is stored if another notifier changes the record meanwhile."""
        stored = self._redis.get(self._record) or b""
        before = ConditionRecord.model_validate_json(stored or "{}")
        if (after := change(before)) != before:
            self._replace(stored, after.model_dump_json(), keys=[self._record])
