"""Building each baseline again as the archive grows. It never loses days, a mask or a neighbour."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from typing import Any, Final

from floodglint.common.errors import BadFileError, PermanentError, SkipError
from floodglint.common.progress import Watch, note_progress
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.baseline import is_lacking, uncovered, uppermost
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.kind import DataKind
from floodglint.common.store.records import locked
from floodglint.schemas.box import Box
from floodglint.schemas.stored import BaselinePart
from floodglint.schemas.window import window_start
from floodglint.services.detector.baseline import ArchivedDays, sorted_by_tile, without_unfinished
from floodglint.services.detector.flooded_ground import FloodedGround

_log = logging.getLogger(__name__)

_YEAR_DAYS: Final = 350
_LEAST_KEPT_SHARE: Final = 0.98
"""Of a baseline's samples. A revised file may hold a few less; a lost week of a year is 2%."""


class DaysLostError(PermanentError):
    """The archive no longer holds all that a baseline was built from."""


def refresh_baseline(monitor: Monitor, stopping: threading.Event) -> None:
    """Build each baseline that the archive has outgrown. Raises SkipError if cut short.

    One that cannot be built stays as it is, with the reason in its record.
    """
    if (end := monitor.window.progress().end) is None:
        return
    # The window stays out: it may hold a flood that has not been found yet.
    archived = [
        (entry, day)
        for entry in DataKind(monitor.directory).entries()
        for day in entry.days
        if day < window_start(end)
    ]
    history = HistoryStore(monitor.directory).record

    def until_stopped(items: Sequence[Any], _description: str) -> Iterator[Any]:
        for item in items:
            if stopping.is_set():
                raise SkipError("stopped")
            yield item
            note_progress()

    with ExitStack() as stack:
        try:
            stack.enter_context(locked(monitor.directory.lock("refresh"), wait=False))
        except BlockingIOError:
            raise SkipError("another replica is at it") from None
        for box, held in _baselines(monitor):
            if history.is_agreed and is_lacking(monitor.baseline.record.parts, box):
                continue  # A few days that are a year apart would take the history's place.
            reason, days = None, without_unfinished(history.progress, archived, held)
            try:
                _refresh(monitor, box, held, days, until_stopped)
            except PermanentError as error:
                _log.error("the baseline of %s was not refreshed: %s", box, error)
                # The reason is served to anyone, so it names no path.
                is_file = isinstance(error, BadFileError)
                reason = "a file is damaged or missing, which the log names" if is_file else error
            if held:
                monitor.baseline.note_refresh_error(held, str(reason) if reason else None)


def _refresh(
    monitor: Monitor, box: Box, held: BaselinePart | None, archived: ArchivedDays, watch: Watch
) -> None:
    first = (held and held.first_day) or date.min
    chosen = [(entry, day) for entry, day in archived if day >= first]
    # The archive's index can rule a refresh out. Only the samples say which days are of this box.
    if not _is_due(monitor, held, [day for _, day in chosen]):
        return
    _check_first_day(monitor, held, min(day for _, day in chosen))
    leave_out = FloodedGround(monitor.events.all_events()).leave_out
    with sorted_by_tile(
        monitor.directory, box, chosen, monitor.settings, leave_out=leave_out, watch=watch
    ) as samples:
        if not samples.kept or not _is_due(monitor, held, list(samples.found)):
            return
        _check_first_day(monitor, held, min(samples.found))
        if held and held.last_day:
            left = sum(count for day, count in samples.found.items() if day <= held.last_day)
            if left < _LEAST_KEPT_SHARE * held.samples:
                raise DaysLostError(
                    f"the archive holds only {left:,} of its {held.samples:,} samples"
                )
        built = samples.part()
        if held:
            monitor.baseline.refresh(held, built, samples.pieces())
        else:
            monitor.baseline.fill_in(built, samples.pieces())
    _log.info("built the baseline of %s again, up to %s", box, built.last_day)


def _is_due(monitor: Monitor, held: BaselinePart | None, days: Sequence[date]) -> bool:
    """An imported baseline, or none, gives way only to a year of samples."""
    wait_days = monitor.settings.upkeep.baseline_days
    if not wait_days or not days:
        return False
    if held and held.last_day:
        return (max(days) - held.last_day).days >= wait_days
    return (max(days) - min(days)).days >= _YEAR_DAYS


def _check_first_day(monitor: Monitor, held: BaselinePart | None, first: date) -> None:
    if held and held.first_day and first > held.first_day:
        kept_days = monitor.settings.upkeep.archive_days
        setting = f" (upkeep.archive_days is {kept_days})" if kept_days else ""
        raise DaysLostError(
            f"it starts on {held.first_day}, and the archive now starts on {first}{setting}"
        )


def _baselines(monitor: Monitor) -> list[tuple[Box, BaselinePart | None]]:
    """Each baseline, then each region that has none, or only a provisional one."""
    parts = [part for part in uppermost(monitor.baseline.record.parts) if not part.provisional]
    bare = uncovered(monitor.directory.regions, parts)
    return [*((part.box, part) for part in parts), *((region, None) for region in bare)]
