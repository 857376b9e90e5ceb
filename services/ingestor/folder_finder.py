"""Finding the files in a watched folder that are new or changed, and no longer changing."""

import hashlib
import logging
import os
import re
from datetime import UTC, date, datetime
from pathlib import Path
from time import monotonic
from typing import Final

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.inputs import find_inputs
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.feed import Feed
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.ingest import FolderFile, WantedFile
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.poller import PollResult

_log = logging.getLogger(__name__)
_NOT_UTF_8: Final = re.compile(r"[\udc80-\udcff]")
_GATHER_S: Final = 600.0
"""The longest that the window waits for a folder to fall quiet. A file may grow for ever."""


class FolderFinder:
    """It looks rather than listens, since notifications do not cross network mounts."""

    def __init__(
        self,
        folder: Path,
        settle_s: float,
        directory: DataDirectory,
        intake: Intake,
        ledger: Ledger,
        feed: Feed,
    ) -> None:
        self._folder, self._settle_s = folder.absolute(), settle_s
        self._archive = directory.archive.resolve()
        self._intake, self._ledger, self._feed = intake, ledger, feed
        self._seen: dict[FolderFile, float] = {}
        """Since when each file has been as it is, by our own clock: that of a mount may differ."""
        self._there_at_first: set[FolderFile] | None = None
        self._misnamed: set[Path] = set()
        self._busy_since: float | None = None

    def look(self, since: date | None) -> PollResult:
        now, settings_hash = monotonic(), self._intake.settings_hash
        self._seen = {file: self._seen.get(file, now) for file in self._files()}
        if self._there_at_first is None:
            self._there_at_first = set(self._seen)
        settled = [file for file, seen in self._seen.items() if now - seen >= self._settle_s]
        is_whole = len(settled) == len(self._seen)
        if not is_whole:  # The files still to come may be of earlier days than those that have.
            self._busy_since = now if self._busy_since is None else self._busy_since
            self._feed.note_arriving(self._busy_since + _GATHER_S - now)
        wanted = [self._wanted(file, settings_hash) for file in settled]
        known = self._ledger.known([each.id for each in wanted])
        news = [
            each
            for each in wanted
            if not (held := known.get(each.id))
            or (held.origin, held.settings_hash) != (each.origin, settings_hash)
        ]
        if news:
            self._feed.note_listing(datetime.now(UTC))
            self._ledger.offer(news)
        if is_whole:
            self._busy_since = None
            self._feed.note_arriving(0)
        self._drop_removed_failures()
        return PollResult(is_whole=is_whole)

    def _drop_removed_failures(self) -> None:
        """Removing a bad file is a way to mend it. A reader finds it gone, and forgets it."""
        self._ledger.offer(
            [
                file
                for file in self._ledger.failed()
                if isinstance(file.origin, FolderFile) and not os.path.lexists(file.origin.path)
            ]
        )

    def _wanted(self, file: FolderFile, settings_hash: str) -> WantedFile:
        name = Path(file.path).name
        granule = parse_granule_name(name)  # A table may hold any days, whatever its name says.
        return WantedFile(
            id="file-" + hashlib.sha256(file.path.encode()).hexdigest()[:24],
            name=name,
            day=granule.day if granule else None,
            origin=file,
            settings_hash=settings_hash,
            is_timed=file not in (self._there_at_first or ()),
        )

    def _files(self) -> list[FolderFile]:
        if not (self._folder.is_dir() and os.access(self._folder, os.R_OK | os.X_OK)):
            raise SettingsError(f"{self._folder} is not a folder that can be read; check --watch")
        try:
            paths = find_inputs([self._folder])
        except BadFileError as error:
            if error.path != self._folder:
                raise
            return []  # It is empty, so far.
        files = []
        for path in paths:
            # The archive's own Parquet files would come round for ever.
            if path.resolve().is_relative_to(self._archive):
                continue
            if _NOT_UTF_8.search(str(path)):
                if path not in self._misnamed:
                    _log.warning("skipped %r, whose name is not UTF-8; rename it", str(path))
                self._misnamed.add(path)
                continue
            try:
                status = path.stat()
            except OSError:  # Moved away just now, or a link to nowhere.
                continue
            stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns
            files.append(FolderFile(path=str(path), stamp=stamp))
        return files
