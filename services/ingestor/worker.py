"""Taking files from the bus, one at a time: claim, fetch, archive, add to the backlog, settle."""

import logging
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from prometheus_client import Counter, Histogram

from floodglint.common.bus.inbox import Inbox, one_by_one
from floodglint.common.bus.interface import Topic
from floodglint.common.errors import BadFileError, PermanentError, RetryableError, SkipError
from floodglint.common.phrases import counted, duration
from floodglint.common.runtime.backoff import backoff_s
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.backlog import Backlog
from floodglint.common.store.feed import Feed
from floodglint.common.store.ledger import FileClaim, Ledger
from floodglint.schemas.ingest import FileDue, FolderFile, Granule, WantedFile
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.ingestor.fetcher import Fetcher
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.left_out import take_watched
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.podaac.errors import (
    BadTransferError,
    DiskFullError,
    LoginError,
    StoppedError,
    ThrottledError,
    UnavailableError,
)
from floodglint.services.ingestor.publisher import first_day_of_window, groups_of

_log = logging.getLogger(__name__)
_FILES = Counter("floodglint_files", "Attempts at a file, by how they ended", ["outcome"])
_SECONDS = Histogram(
    "floodglint_file_seconds",
    "From claiming a file to having archived its samples",
    buckets=(0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000),
)

_FIRST_WAIT_S: Final = 60.0
_LONGEST_WAIT_S: Final = 6 * 3600.0
"""A file that fails waits twice as long each time, up to this."""
_MAX_DEATHS: Final = 5
"""A file in whose reading so many processes in a row have died is the likely cause."""
_LOGIN_PAUSE_S: Final = 900.0
"""Between tries of refused credentials, so that the account is not locked."""


class Worker:
    name = "ingestor"

    def __init__(
        self,
        monitor: Monitor,
        podaac: Podaac,
        intake: Intake,
        ledger: Ledger,
        *,
        once: bool,
    ) -> None:
        self._monitor, self._podaac, self._once = monitor, podaac, once
        self._intake, self._ledger, self._feed = intake, ledger, Feed(monitor.state)
        self._fetcher = Fetcher(podaac, monitor.directory, intake)
        decode = one_by_one(FileDue.model_validate_json)
        self._inbox = Inbox(monitor.bus, Topic.FILES, self.name, decode, limit=1)
        self.claim: FileClaim | None = None
        """The file in hand, whose lease must be kept renewed."""
        self.has_started = False
        self._refusal: tuple[LoginError | ThrottledError, float] | None = None
        self.disk_error: DiskFullError | None = None
        """Set while the disk has no room for the next download."""

    def step(self) -> None:
        if not self.has_started:
            self._ledger.end_waiting()  # Whoever restarts a monitor expects it to try.
            self.has_started = True
        self._give_back()
        self._check_way_is_clear()
        if due := self._ledger.to_announce():
            messages = [(each, FileDue(id=each).model_dump_json().encode()) for each in due]
            self._monitor.bus.publish(Topic.FILES, messages)
        with suppress(StoppedError), self._inbox.take(wait_s=0.1) as taken:
            for message in taken:
                self.claim = self._ledger.claim(message.id)
                if self.claim:
                    self._work_on(self.claim)
                    self.claim = None

    def close(self) -> None:
        with suppress(RetryableError):
            self._give_back()
        self._inbox.close()

    def _give_back(self) -> None:
        """A step that was broken off says nothing about its file."""
        if self.claim:
            self._ledger.settle(self.claim, "untouched")
            self.claim = None

    def _check_way_is_clear(self) -> None:
        """Raise while the last obstacle stands, without asking NASA or the queue."""
        if self._refusal and time.monotonic() < self._refusal[1]:
            raise RetryableError(str(self._refusal[0]))
        if self.disk_error:
            self._podaac.check_room(self.disk_error.needed_bytes)
            self.disk_error = None

    def _work_on(self, claim: FileClaim) -> None:
        file, began = claim.file, time.monotonic()
        try:
            if claim.deaths >= _MAX_DEATHS:
                raise BadTransferError(f"the ingestor died {claim.deaths} times while reading it")
            entry = self._take(file)
            Backlog(self._monitor.state).add(groups_of(entry, first_day_of_window(self._monitor)))
        except SkipError as reason:
            _log.info("skipped %s", reason, extra={"file": file.name})
            self._ledger.settle(claim, "done")
            _FILES.labels("skipped").inc()
        except BadFileError as error:
            self._fail_for_good(claim, error)
        except ThrottledError as error:
            if self._once:
                raise PermanentError(f"{error}; run the same command later") from None
            self._refusal = error, time.monotonic() + error.retry_after_s
            raise
        except (UnavailableError, BadTransferError) as error:
            self._put_off(claim, error)
        except DiskFullError as error:
            self.disk_error = error
            raise
        except LoginError as error:
            self._feed.note_login(str(error))
            # A mistake shows at the start. A token that runs out must not take the maps with it.
            if self._once or not self._intake.has_monitored:
                raise
            pause_s = min(_LOGIN_PAUSE_S, self._monitor.settings.ingest.poll_s)
            self._refusal = error, time.monotonic() + pause_s
            raise RetryableError(str(error)) from None
        else:
            self._finish(claim, entry, time.monotonic() - began)

    def _take(self, file: WantedFile) -> ArchiveEntry:
        if isinstance(file.origin, Granule):
            entry = self._fetcher.take(file.origin)
        else:
            entry = take_watched(self._intake, self._monitor.settings, Path(file.origin.path))
        self._feed.note_login(None)
        return entry

    def _finish(self, claim: FileClaim, entry: ArchiveEntry, seconds: float) -> None:
        file, origin = claim.file, claim.file.origin
        if file.is_timed:
            listed_at = origin.listed_at if isinstance(origin, Granule) else origin.changed_at
            self._feed.note_delays("our", [datetime.now(UTC) - listed_at])
        self._ledger.settle(claim, "done")
        _FILES.labels("done").inc()
        _SECONDS.observe(seconds)
        facts = {"file": file.name, "samples": entry.kept, "seconds": round(seconds, 3)}
        _log.info("%s gave %s", file.name, counted(entry.kept, "sample"), extra=facts)

    def _fail_for_good(self, claim: FileClaim, error: BadFileError) -> None:
        file = claim.file
        if isinstance(file.origin, FolderFile) and not Path(file.origin.path).exists():
            self._ledger.settle(claim, "gone")
            return
        is_its_own = Path(error.path).name == file.name
        self._ledger.fail(claim, error.cause if is_its_own else str(error), None)
        _FILES.labels("failed").inc()
        _log.error("%s", error, extra={"file": file.name})

    def _put_off(self, claim: FileClaim, error: UnavailableError | BadTransferError) -> None:
        wait_s = backoff_s(claim.attempts + 1, _FIRST_WAIT_S, _LONGEST_WAIT_S)
        wait_s = max(wait_s, error.retry_after_s if isinstance(error, UnavailableError) else 0)
        self._ledger.fail(claim, str(error), wait_s)
        _FILES.labels("put_off").inc()
        facts = {"file": claim.file.name, "attempts": claim.attempts + 1, "wait_s": wait_s}
        _log.warning(
            "%s: %s; next try in %s", claim.file.name, error, duration(wait_s), extra=facts
        )
