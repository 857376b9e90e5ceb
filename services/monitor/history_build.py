"""Baselines from a history as it comes, and the record of how far it is."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Final

from floodglint.common.phrases import counted
from floodglint.common.progress import Reporter, unwatched
from floodglint.common.runtime.history_words import provisional_words
from floodglint.common.store.archive import Archive
from floodglint.common.store.baseline import BaselineStore, uncovered
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.history import HistoryStore
from floodglint.schemas.box import Box
from floodglint.schemas.history import HistoryProgress, HistoryState, Provisional
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry, BaselinePart
from floodglint.services.detector.baseline import fill_in_from_archive
from floodglint.services.ingestor.history import History
from floodglint.services.ingestor.podaac.errors import StoppedError, UnavailableError
from floodglint.services.monitor.inputs import InputFiles

_NOTE_S: Final = 2.0


class HistoryBuild:
    def __init__(
        self,
        directory: DataDirectory,
        settings: Settings,
        history: History,
        regions: Sequence[Box],
        reporter: Reporter,
        stopping: threading.Event | None = None,
    ) -> None:
        self._stopping = stopping or threading.Event()
        self._directory, self._settings, self._reporter = directory, settings, reporter
        self.history, self._regions = history, regions
        self._baselines, self._store = BaselineStore(directory), HistoryStore(directory)
        self._earlier = self._store.record.progress
        self._noted: tuple[HistoryState, str | None] | None = None
        self._noted_at = -math.inf

    def entries(self) -> list[ArchiveEntry]:
        """In one order, whichever their files came in, and as they are archived by now."""
        archive = Archive(self._directory.archive)
        sources = sorted(entry.source for entry in self.history.entries.values())
        entries = list(filter(None, map(archive.entry, sources)))
        if lost := len(sources) - len(entries):
            raise UnavailableError(
                f"the archive has lost {counted(lost, 'file')} of the history meanwhile, as it "
                "will with upkeep.archive_days; another try fetches them again"
            )
        return entries

    def take_all(self) -> InputFiles:
        """For a command: a file that fails is reported, and the others go on."""
        files = InputFiles.named([Path(g.name) for g in self.history.granules], self._reporter)

        def take_next(_: Path) -> ArchiveEntry:
            """They end in any order, and an error names its own file."""
            self.build_if_usable()
            self.note("fetching")
            return self.history.take_next()

        try:
            deque(files.each(take_next), maxlen=0)
        except BaseException:
            self.note_stop()
            raise
        self.note("building")
        return files

    def note_stop(self) -> None:
        """A try that has fetched nothing leaves the record of an earlier one that has."""
        earlier = self._earlier if self._earlier and self._earlier.done_files else None
        self._store.note_progress(self.progress("stopped") if self.history.entries else earlier)

    def build_if_usable(self) -> None:
        if provisional := self.history.next_provisional():
            for part in self.fill_in(provisional):
                self._reporter.say(f"{provisional_words(part)} The rest is being fetched.")

    def fill_in(self, provisional: Provisional | None) -> Iterator[BaselinePart]:
        """Build, from the files so far, for each region that has nothing as good."""
        first, last = self.history.first_day, self.history.last_day
        days = [(e, day) for e in self.entries() for day in e.days if first <= day <= last]
        for region in self._regions:
            if part := fill_in_from_archive(
                self._directory, region, days, self._settings, provisional, watch=self._building
            ):
                self._directory.remember(region)
                yield part

    def _building(self, items: Sequence[Any], description: str) -> Iterator[Any]:
        for item in unwatched(items, description):
            if self._stopping.is_set():
                raise StoppedError("stopped")
            self.note("building")
            yield item

    def note(self, state: HistoryState, cause: str | None = None) -> None:
        """Record the progress, if the state has changed or some seconds have passed."""
        if (state, cause) != self._noted or time.monotonic() - self._noted_at > _NOTE_S:
            self._store.note_progress(self.progress(state, cause))
            self._noted, self._noted_at = (state, cause), time.monotonic()

    def progress(self, state: HistoryState, cause: str | None = None) -> HistoryProgress:
        history, left_s = self.history, self.history.left_s
        fit = [
            part
            for part in self._baselines.record.parts
            if not part.provisional or part.provisional.can_judge(history.newest_day)
        ]
        return HistoryProgress(
            first_day=history.first_day,
            last_day=history.last_day,
            state=state,
            cause=cause,
            files=history.files,
            done_files=len(history.entries),
            failed_files=history.failed_files,
            share=round(len(history.entries) / history.files, 3),
            months=history.dense_months,
            usable_at_files=history.usable_files,
            is_usable=not uncovered(self._regions, fit),
            left_s=round(left_s) if left_s is not None and state == "fetching" else None,
            updated_at=datetime.now(UTC),
        )
