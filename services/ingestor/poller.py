"""Polling on a schedule, in whichever replica holds the lease."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Final, Protocol

from prometheus_client import Counter

from floodglint.common.errors import BadFileError, PermanentError, RetryableError, SettingsError
from floodglint.common.runtime.backoff import backoff_s
from floodglint.common.runtime.schedule import ScheduledJob
from floodglint.common.store.feed import Feed
from floodglint.common.store.lease import Lease
from floodglint.schemas.ingest import Search
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.errors import LoginError, StoppedError, UnavailableError

_log = logging.getLogger(__name__)
_POLLS = Counter("floodglint_polls", "Polls of the catalogue or the watched folder", ["outcome"])

_STEP_S: Final = 0.2
_REPEAT_WARNING_S: Final = 60.0
_CPU_SHARE: Final = 0.2
"""Of a core, at most. A folder of years of files takes seconds to go through."""
_FIRST_RETRY_S: Final = 15.0
"""After a poll has failed. It doubles, up to the time between polls."""


@dataclass(frozen=True)
class PollResult:
    search: Search | None = None
    """Where the next poll of the catalogue goes on from."""
    is_whole: bool = True
    """False if something was seen that is not ready yet."""


class Finder(Protocol):
    def look(self, since: date | None) -> PollResult:
        """Put in the ledger what it lacks."""


class Poller:
    """APScheduler runs the regular polls. A step makes only those that cannot wait their turn."""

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
        self._schedule = ScheduledJob(self._poll_on_schedule, every_s, first_in_s=every_s)
        self._earlier_failures: int | None = None
        """How many polls had failed when this replica asked for one."""
        self._earlier_mark: tuple[bytes | None, ...] | None = None
        self._settings_hash: str | None = None
        """That of the last poll by this replica that did not fail."""
        self._heard: set[bytes] = set()
        """The replicas that had asked when the last poll began."""
        self._must_repeat = False
        """The last poll failed, or did not count."""
        self._failures = 0
        self._not_before = self._warn_at = 0.0

    @property
    def has_polled(self) -> bool:
        """Whether some replica has made a whole poll since this one started."""
        return self._earlier_failures is not None and self._feed.is_answered(self._lease.owner)

    def has_looked(self) -> bool:
        """Whether a poll has ended since this replica started, even in part or in failure."""
        mark = self._feed.poll_mark()
        return self._earlier_mark not in (None, mark) and any(mark)

    def step(self) -> None:
        if self._earlier_failures is None:
            failures, _ = self._feed.failed_polls()
            self._earlier_mark = self._feed.poll_mark()
            self._feed.ask(self._lease.owner, self._since)
            self._earlier_failures = failures
        with self._schedule.lock:
            self._schedule.check()
            if self._lease.acquire() and self._is_needed_now():
                self._poll()
        if self._once and not self.has_polled:
            failures, cause = self._feed.failed_polls()
            if cause and failures > self._earlier_failures:
                raise PermanentError(f"the poll failed: {cause}")
        self._stopping.wait(min(_STEP_S, self._every_s))

    def close(self) -> None:
        try:
            self._schedule.close()
        finally:
            with suppress(RetryableError):
                self._lease.release()

    def _poll_on_schedule(self) -> None:
        if self._lease.acquire() and self._may_poll():
            self._poll()

    def _may_poll(self) -> bool:
        return time.monotonic() >= self._not_before and not (self._once and self.has_polled)

    def _is_needed_now(self) -> bool:
        """For a replica that has just started, a failed poll, new settings or an emptied Redis."""
        asking, _ = self._feed.asking()
        if not self._heard.issuperset(asking):
            return True
        return self._may_poll() and (
            self._must_repeat
            or self._settings_hash != self._intake.settings_hash
            or not self._feed.has_polled
        )

    def _poll(self) -> None:
        asking, asked_since = self._feed.asking()
        since = min(filter(None, (self._since, asked_since)), default=None)
        self._heard, self._must_repeat = set(asking), True
        settings_hash, cpu_s = self._intake.settings_hash, time.thread_time()
        try:
            token = self._feed.begin_poll()
            found = self._finder.look(since)
            answered = asking if found.is_whole else ()
            self._must_repeat = not self._feed.end_poll(token, found.search, answered)
        except StoppedError:
            return
        except (UnavailableError, SettingsError, BadFileError) as error:
            _POLLS.labels("failed").inc()
            self._feed.poll_failed(str(error))
            if self._is_a_mistake(error):
                raise
            self._put_off(error)
        else:
            _POLLS.labels("whole").inc()
            if self._failures:
                _log.info("polling works again")
            self._settings_hash, self._failures = settings_hash, 0
            self._not_before = time.monotonic() + (time.thread_time() - cpu_s) / _CPU_SHARE

    def _is_a_mistake(self, error: Exception) -> bool:
        """A mistake shows at the start. What worked and now does not may work again."""
        if self._settings_hash is not None or not isinstance(error, PermanentError):
            return False
        return self._once or not (isinstance(error, LoginError) and self._intake.has_monitored)

    def _put_off(self, error: Exception) -> None:
        if not self._once and time.monotonic() >= self._warn_at:
            _log.warning("the poll failed, and will be made again: %s", error)
            self._warn_at = time.monotonic() + _REPEAT_WARNING_S
        self._failures += 1
        pause_s = backoff_s(self._failures, _FIRST_RETRY_S, self._every_s)
        asked_s = error.retry_after_s if isinstance(error, UnavailableError) else 0
        self._not_before = time.monotonic() + max(pause_s, asked_s)
