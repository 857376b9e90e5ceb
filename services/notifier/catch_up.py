"""Whether the monitor is still working through days that have piled up."""

import time
from datetime import date
from typing import Final

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.ledger import Ledger

_PATIENCE_S: Final = 600.0
"""A window that has stood for so long is taken as the latest, so that work which never ends, such
as a long backfill, cannot hold a flood back."""


class CatchUp:
    def __init__(self, monitor: Monitor) -> None:
        self._window, self._ledger = monitor.window, Ledger(monitor.state)
        self._moved: tuple[date | None, float] = (None, time.monotonic())

    def is_under_way(self) -> bool:
        # In the order of the flow, so that work which moves on meanwhile is still seen.
        is_read, progress = self._ledger.is_drained, self._window.progress()
        if progress.end != self._moved[0]:
            self._moved = (progress.end, time.monotonic())
        has_work = not (is_read and progress.is_drained)
        return has_work and time.monotonic() - self._moved[1] < _PATIENCE_S
