"""Fetching past files into the archive, for a baseline: several at a time, and without DDMs."""

import time
from collections import deque
from collections.abc import Collection
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Final, Self

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.progress import current_activity
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.kind import DataKind
from floodglint.common.store.sources import source_of
from floodglint.schemas.history import Provisional
from floodglint.schemas.ingest import Granule
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry
from floodglint.schemas.window import window_start
from floodglint.services.ingestor.fetcher import Fetcher
from floodglint.services.ingestor.history_order import HistoryOrder
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.client import Podaac, expected_bytes, listed_bytes
from floodglint.services.ingestor.podaac.errors import (
    BadTransferError,
    ThrottledError,
    UnavailableError,
)
from floodglint.services.ingestor.podaac.history import FailureLimit, granules_between

_PACE_FILES: Final = 200
"""The latest downloads, by which the time left is reckoned."""
_FILE_S: Final = 4.8
_BYTES_PER_S: Final = 25e6
"""For an estimate before any file has come: 48 requests of 100 ms, and a line of 200 Mbit/s."""


class History:
    """Making one asks the catalogue. Use it as a context manager, and `take_next` for each file."""

    def __init__(
        self,
        directory: DataDirectory,
        settings: Settings,
        first: date,
        last: date | None,
        *,
        podaac: Podaac | None = None,
        in_full: Collection[str] | None = None,
    ) -> None:
        """Both days are included. Without `last`, it runs to the newest file.

        A `podaac` is that of a service, and is left open. With `in_full`, only these
        sources are fetched, with their DDMs.
        """
        if last and last < first:
            raise SettingsError(f"the last day, {last}, is before the first, {first}")
        regions = directory.required_regions()
        with ExitStack() as stack:
            is_own, podaac = podaac is None, podaac or Podaac(settings, directory.scratch)
            pool = ThreadPoolExecutor(podaac.files_at_once, "history", current_activity().adopt)
            self._podaac, self._pool = podaac, stack.enter_context(pool)
            if is_own:  # Closed before the pool is joined, which ends the downloads at once.
                stack.enter_context(podaac)
            self.collection = podaac.catalogue.collection
            DataKind(directory).admit_catalogue(simulated=self.collection.is_simulated)
            listed = granules_between(podaac, first, last)
            self.newest_day = (podaac.catalogue.newest() or listed[-1]).day
            self._closing = stack.pop_all()
        self.first_day, self.last_day = first, last or listed[-1].day
        intake = Intake(directory, settings.screening, monitored=False)
        self._fetcher = Fetcher(podaac, directory, intake)
        self._new_failure_limit = partial(FailureLimit, podaac.files_at_once, by_command=is_own)
        self._failure_limit = self._new_failure_limit()
        self._order = HistoryOrder(listed, self.newest_day)
        self.granules, self._full_from = self._order.granules, date.min
        if in_full is None:
            self._full_from = _first_day_to_be_mapped(directory, settings, self.newest_day)
        else:
            self.granules = [g for g in self.granules if source_of(Path(g.name)) in in_full]

        held = ((g, self._fetcher.archived(g, ddms=self._needs_ddms(g))) for g in self.granules)
        self.entries = {granule.name: entry for granule, entry in held if entry}
        """Of the files that are in the archive so far, by their names."""
        self._held = set(self.entries)
        wanted = [each for each in self.granules if each.name not in self._held]
        self.files, self.archived_files = len(self.granules), len(self._held)
        self.usable_files = self._order.usable_files
        self.failed_files = 0
        self.total_bytes = sum(map(listed_bytes, wanted))
        """Of the files that are still to be fetched, were they fetched whole."""
        full = {
            g.name for g in wanted if self._needs_ddms(g) or intake.must_stay_full(Path(g.name))
        }
        self.transfer_bytes = sum(
            expected_bytes([g for g in wanted if (g.name in full) == ddms], regions, ddms=ddms)
            for ddms in (False, True)
        )
        """Roughly what will be, where the archive honours Range."""
        waiting_s = len(wanted) * _FILE_S / settings.ingest.connections
        self.expected_s = max(waiting_s, self.transfer_bytes / _BYTES_PER_S)
        early = sum(each.name not in self._held for each in self.granules[: self.usable_files])
        self.expected_usable_s = self.expected_s * early / max(len(wanted), 1)

        # Archived files are read back first, and one that turns out damaged is fetched anew.
        self._queue = deque(sorted(self.granules, key=lambda each: each.name not in self._held))
        self._running: dict[Future[ArchiveEntry], Granule] = {}
        self._untried = {each.name for each in self.granules}
        self._milestones = [
            {each.name for each in self.granules[:count]} | self._held
            for count in (self.usable_files, self._order.all_year_files)
        ]
        self._ends: deque[float] = deque(maxlen=_PACE_FILES)
        self.is_downloading_well = False
        """The last one worked. Otherwise they go one at a time: a wrong password is tried once."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def is_finished(self) -> bool:
        return not self._untried

    @property
    def dense_months(self) -> tuple[int, ...]:
        return self._order.dense_months(self.entries)

    @property
    def left_s(self) -> float | None:
        """At the pace of the latest downloads."""
        if len(self._ends) <= self._podaac.files_at_once:
            return None
        return len(self._untried) * (time.monotonic() - self._ends[0]) / len(self._ends)

    def advance(self, wait_s: float | None = None, *, may_start: bool = True) -> bool:
        """Start downloads, if it may, and wait for one to end. True if `take_next` need not."""
        at_once = self._podaac.files_at_once if self.is_downloading_well else 1
        while may_start and self._queue and len(self._running) < at_once:
            granule = self._queue.popleft()
            taking = self._pool.submit(self._fetcher.take, granule, ddms=self._needs_ddms(granule))
            self._running[taking] = granule
        if not self._running:
            self._ends.clear()
        return bool(wait(self._running, wait_s, FIRST_COMPLETED).done)

    def take_next(self) -> ArchiveEntry:
        """The entry of whichever file ends next.

        Raises BadFileError or SkipError for that file alone. Any other error concerns all.
        """
        if not any(each.done() for each in self._running):
            self.advance()
        ended = next(each for each in self._running if each.done())
        granule = self._running.pop(ended)
        self._untried.remove(granule.name)
        self.entries.pop(granule.name, None)
        if granule.name not in self._held:
            self._ends.append(time.monotonic())
            self.is_downloading_well = ended.exception() is None
        try:
            with self._failure_limit.trying(granule):
                self.entries[granule.name] = entry = ended.result()
        except BadFileError:
            self.failed_files += 1
            raise
        except UnavailableError as error:
            # A second try meets all the files that failed in the first, one after the other.
            if isinstance(error, ThrottledError) or not self._is_archive_up():
                raise
            self._failure_limit = self._new_failure_limit()
            self.failed_files += 1
            raise BadFileError(granule.name, str(ended.exception())) from None
        return entry

    def next_provisional(self) -> Provisional | None:
        """Gives one when the files first suffice for the coming season, and for all the year."""
        ahead = [names for names in self._milestones if not names.isdisjoint(self._untried)]
        # Once every file is archived, the full baseline is only moments away.
        if ahead == self._milestones or self._untried <= self._held:
            return None
        months = self.dense_months
        provisional = Provisional(files=len(self.entries), of_files=self.files, months=months)
        if not provisional.can_judge(self.newest_day):
            return None
        self._milestones = ahead
        return provisional

    def _is_archive_up(self) -> bool:
        """Whether it still serves a file that it has served before."""
        if served := next((each for each in self.granules if each.name in self.entries), None):
            with suppress(UnavailableError, BadTransferError):
                self._podaac.tag(served)
                return True
        return False

    def _needs_ddms(self, granule: Granule) -> bool:
        return granule.day >= self._full_from


def _first_day_to_be_mapped(directory: DataDirectory, settings: Settings, newest: date) -> date:
    """By a monitor that starts now, or that catches up from where this one stands."""
    days = (day for entry in DataKind(directory).monitored() for day in entry.days)
    stands = min(max(days, default=newest), newest)
    return window_start(
        stands if (newest - stands).days <= settings.ingest.catch_up_days else newest
    )
