"""Passing on the conditions that only an ingestor can see, for the notifier to tell."""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Final

from floodglint.common.store.conditions import REPORT_EVERY_S, ConditionStore
from floodglint.common.store.state import State
from floodglint.schemas.conditions import Condition
from floodglint.services.ingestor.podaac.token import RENEWAL_NOTICE

_STEP_S: Final = 0.2
"""Short, since a service is not ready until it has finished a step."""


class ConditionReporter:
    name = "conditions"

    def __init__(
        self,
        state: State,
        token_expiry: datetime | None,
        disk_error: Callable[[], Exception | None],
        stopping: threading.Event,
    ) -> None:
        self._store, self._stopping = ConditionStore(state), stopping
        self._token_expiry, self._disk_error = token_expiry, disk_error
        self._report_at = 0.0

    def step(self) -> None:
        if time.monotonic() >= self._report_at:
            self._report()
            self._report_at = time.monotonic() + REPORT_EVERY_S
        self._stopping.wait(_STEP_S)

    def close(self) -> None:
        """It holds nothing."""

    def _report(self) -> None:
        error = self._disk_error()
        self._store.report(
            {
                Condition.EXPIRING_TOKEN: self._expiring_token(datetime.now(UTC)),
                Condition.FULL_DISK: f"No file can be fetched, since {error}." if error else None,
            }
        )

    def _expiring_token(self, now: datetime) -> str | None:
        expiry = self._token_expiry
        if expiry is None or expiry - now >= RENEWAL_NOTICE:
            return None
        return (
            f"The Earthdata token {'expires' if expiry > now else 'expired'} on "
            f"{expiry:%Y-%m-%d at %H:%M} UTC. Generate another, set EARTHDATA_TOKEN, "
            "and restart the ingestor."
        )
