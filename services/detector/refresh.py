"""Building the baseline again as the archive grows, with floods left out of it."""

import logging
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floodglint.common.errors import NotFoundError, SkipError
from floodglint.common.regions import covers
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.events.tracking import greatest_extent
from floodglint.common.science.lattice.cell_sets import bounds, rows_and_cols
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import SECONDS_PER_DAY, CellSamples
from floodglint.common.store.records import locked
from floodglint.schemas.box import Box
from floodglint.schemas.events import FloodEvent
from floodglint.schemas.stored import BaselinePart
from floodglint.schemas.window import WINDOW_DAYS, day_number, window_start
from floodglint.services.detector.baseline import build_from_archive

_log = logging.getLogger(__name__)

_YEAR_DAYS: Final = 350
_FRINGE_CELLS: Final = 5
"""About 10 km round a flood: ground that was wet, but not surely enough to be mapped."""


def refresh_baseline(monitor: Monitor, stopping: threading.Event) -> None:
    """Build each baseline that the archive has outgrown. Raises SkipError if cut short.

    An imported baseline, or none, gives way only to a year of samples.
    """
    wait_days, end = monitor.settings.upkeep.baseline_days, monitor.window.progress().end
    if not wait_days or end is None:
        return
    # The window stays out: it may hold a flood that has not been found yet.
    archived = [
        (entry, day)
        for entry in monitor.archive.entries()
        for day in entry.days
        if day < window_start(end)
    ]

    def until_stopped(items: Sequence[Any], _description: str) -> Iterator[Any]:
        for item in items:
            if stopping.is_set():
                raise SkipError("stopped")
            yield item

    with ExitStack() as stack:
        try:
            stack.enter_context(locked(monitor.directory.lock("refresh"), wait=False))
        except BlockingIOError:
            raise SkipError("another replica is at it") from None
        for box, held in _baselines(monitor):
            first, last, least_days = date.min, date.min, _YEAR_DAYS
            if held and held.first_day and held.last_day:
                first, last = held.first_day, held.last_day
                least_days = min((last - first).days, _YEAR_DAYS)
            chosen = [(entry, day) for entry, day in archived if day >= first]
            days = sorted(day for _, day in chosen) or [last]
            if (days[-1] - last).days < wait_days or (days[-1] - days[0]).days < least_days:
                continue
            try:
                built = build_from_archive(
                    monitor.directory,
                    box,
                    chosen,
                    monitor.settings,
                    leave_out=FloodedGround(monitor.events.all_events()).leave_out,
                    least_days=least_days,
                    watch=until_stopped,
                )
            except NotFoundError:  # The archive's years are those of another region.
                continue
            _log.info("built the baseline of %s again, up to %s", box, built.last_day)


@dataclass(frozen=True)
class _Flood:
    grid: Grid
    ground: NDArray[np.bool_]
    first_day: int
    last_day: int


class FloodedGround:
    """Where and when there were floods."""

    def __init__(self, events: Iterable[FloodEvent]) -> None:
        self._floods = []
        for event in events:
            cells = greatest_extent(event)
            grid = Grid.covering(bounds(cells)).padded(_FRINGE_CELLS)
            ground = np.zeros(grid.shape, bool)
            ground.flat[grid.index(*rows_and_cols(cells))] = True
            self._floods.append(
                _Flood(
                    grid,
                    ndimage.maximum_filter(ground, 2 * _FRINGE_CELLS + 1),
                    # The water came within the first window that showed it, or the one before.
                    day_number(event.summary.started - timedelta(2 * WINDOW_DAYS)),
                    day_number(date.max if event.is_open else event.summary.window_end),
                )
            )

    def leave_out(self, cells: CellSamples) -> CellSamples:
        days = cells["time_s"] // SECONDS_PER_DAY
        flooded = np.zeros(len(cells), bool)
        for flood in self._floods:
            during = np.flatnonzero((days >= flood.first_day) & (days <= flood.last_day))
            at = flood.grid.index(cells["row"][during], cells["col"][during])
            flooded[during[(at >= 0) & flood.ground.ravel()[at]]] = True
        return cells[~flooded]


def _baselines(monitor: Monitor) -> list[tuple[Box, BaselinePart | None]]:
    """Each baseline, then each region that has none."""
    parts = monitor.baseline.record.parts
    bare = [r for r in monitor.directory.regions if not any(covers(p.box, r) for p in parts)]
    return [*((part.box, part) for part in parts), *((region, None) for region in bare)]
