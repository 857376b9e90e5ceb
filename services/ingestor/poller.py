"""Polling on a schedule, in whichever replica holds the lease."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date
from typing import Final, Protocol

from apscheduler.schedulers.background import BackgroundScheduler
from prometheus_client import Counter

from floodglint.common.errors import BadFileError, PermanentError, RetryableError, SettingsError
from floodglint.common.store.feed import Feed
from floodglint.common.store.lease import Lease
from floodglint.schemas.ingest import Search
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.errors import StoppedError, UnavailableError

_log = logging.getLogger(__name__)
_POLLS = Counter("floodglint_polls", "Polls of the catalogue or the watched folder", ["outcome"])

_STEP_S: Final = 0.2
_REPEAT_WARNING_S: Final = 60.0
_CPU_SHARE: Final = 0.2
"""Of a core, at most. A folder of years of files takes seconds to go through."""
_FIRST_RETRY_S: Final = 15.0
"""After a poll has failed. It doubles, up to the time between polls."""


@dataclass(frozen=True)
class Findings:
    search: Search | None = None
    """Where the next poll of the catalogue goes on from."""
    is_whole: bool = True
    """False if something was seen that is not ready yet."""


class Finder(Protocol):
    def look(self, since: date | None) -> Findings:
        """Put in the ledger what it lacks."""


class Poller:
    name = "poller"

    def __init__(
        self,
        finder: Finder,
        feed: Feed,
        lease: Lease,
        intake: Intake,
        stopping: threading.Event,
        *,
        every_s: float,
        since: date | None,
        once: bool,
    ) -> None:
        self._finder, self._feed, self._lease, self._intake = finder, feed, lease, intake
        self._stopping, self._every_s, self._since, self._once = stopping, every_s, since, once
        self._due = threading.Event()
        self._scheduler = BackgroundScheduler(timezone=UTC)
        # The job only rings: errors and stopping are dealt with in the service's own thread.
        self._scheduler.add_job(self._due.set, "interval", seconds=every_s, misfire_grace_time=None)
        self._earlier_failures: int | None = None
        """How many polls had failed when this replica asked for one."""
        self._recipe: str | None = None
        """That of the last poll by this replica that did not fail."""
        self._heard: set[bytes] = set()
        """The replicas that had asked when the last poll began."""
        self._retry_s = self._not_before = self._warn_at = 0.0

    @property
    def has_polled(self) -> bool:
        """Whether some replica has made a whole poll since this one started."""
        return self._earlier_failures is not None and self._feed.is_answered(self._lease.owner)

    def step(self) -> None:
        if self._earlier_failures is None:
            failures, _ = self._feed.failed_polls()
            self._feed.ask(self._lease.owner, self._since)
            self._earlier_failures = failures
            self._scheduler.start()
        if self._lease.acquire():
            asking, asked_since = self._feed.asking()
            if self._is_due(asking):
                self._poll(asking, min(filter(None, (self._since, asked_since)), default=None))
        if self._once and not self.has_polled:
            failures, cause = self._feed.failed_polls()
            if cause and failures > self._earlier_failures:
                raise PermanentError(f"the poll failed: {cause}")
        self._stopping.wait(min(_STEP_S, self._every_s))

    def close(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown()
        with suppress(RetryableError):
            self._lease.release()

    def _is_due(self, asking: list[bytes]) -> bool:
        if not self._heard.issuperset(asking):
            return True
        if time.monotonic() < self._not_before or (self._once and self.has_polled):
            return False
        is_outdated = self._recipe != self._intake.recipe or not self._feed.has_polled
        return self._due.is_set() or is_outdated

    def _poll(self, asking: list[bytes], since: date | None) -> None:
        self._due.clear()
        self._heard, recipe, cpu_s = set(asking), self._intake.recipe, time.thread_time()
        is_recorded = False
        try:
            token = self._feed.begin_poll()
            found = self._finder.look(since)
            is_recorded = self._feed.end_poll(token, found.search, asking if found.is_whole else ())
        except StoppedError:
            return
        except (UnavailableError, SettingsError, BadFileError) as error:
            _POLLS.labels("failed").inc()
            self._feed.poll_failed(str(error))
            # A mistake shows at the start. What worked and now does not may work again.
            if isinstance(error, PermanentError) and self._recipe is None:
                raise
            self._put_off(error)
        else:
            _POLLS.labels("whole").inc()
            if self._retry_s:
                _log.info("polling works again")
            self._recipe, self._retry_s = recipe, 0
            self._not_before = time.monotonic() + (time.thread_time() - cpu_s) / _CPU_SHARE
        finally:
            if not is_recorded:
                self._due.set()

    def _put_off(self, error: Exception) -> None:
        if not self._once and time.monotonic() >= self._warn_at:
            _log.warning("the poll failed, and will be made again: %s", error)
            self._warn_at = time.monotonic() + _REPEAT_WARNING_S
        self._retry_s = min(2 * self._retry_s or _FIRST_RETRY_S, self._every_s)
        asked_s = error.retry_after_s if isinstance(error, UnavailableError) else 0
        self._not_before = time.monotonic() + max(self._retry_s, asked_s)
