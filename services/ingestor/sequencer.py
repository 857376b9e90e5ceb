"""Publishing the backlog a day at a time, so that the window passes through every day with data.

Files are read in any order, by any replica, and their days wait in the backlog. A day is published
once the one before is mapped and tracked, and no file that is still to be read may add to it.
Publishing a day twice changes nothing, so the lease only saves work.
"""

import logging
import threading
import time
from collections.abc import Callable
from datetime import date, timedelta
from typing import Final

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.backlog import NO_DAY, Backlog, BacklogSpan
from floodglint.common.store.feed import Feed
from floodglint.common.store.lease import Lease
from floodglint.common.store.ledger import Ledger, UnreadFiles
from floodglint.services.ingestor.publisher import Publisher, groups_missing_from_window

_log = logging.getLogger(__name__)

_DAY: Final = timedelta(days=1)
_STEP_S: Final = 0.05
_LIVE_LEAD: Final = timedelta(days=2)
"""Data that is further than this ahead of the window is caught up with."""
_LIVE_WAIT_S: Final = 30.0
"""The longest that the next day waits for the rest of its files, unless catching up."""


class Sequencer:
    name = "sequencer"

    def __init__(
        self,
        monitor: Monitor,
        publisher: Callable[[], Publisher],
        has_looked: Callable[[], bool],
        stopping: threading.Event,
        lease_s: float,
    ) -> None:
        """`has_looked` tells whether the ledger has had a chance to learn what files there are."""
        self._monitor, self._publisher = monitor, publisher
        self._has_looked, self._stopping = has_looked, stopping
        state = monitor.state
        self._backlog, self._ledger, self._feed = Backlog(state), Ledger(state), Feed(state)
        self._lease = Lease(state, "backlog:publisher", lease_s)
        self._has_restored = False
        self._waiting_since: tuple[date, float] | None = None

    @property
    def is_idle(self) -> bool:
        span = self._backlog.span()
        return self._has_restored and span.is_restored and not (span.first or span.goal)

    def step(self) -> None:
        span = self._backlog.span()
        if not (self._has_restored and span.is_restored):
            self._restore()
        elif span.first is None:
            self._note_if_caught_up(span)
        elif self._due_day() and self._lease.acquire():
            try:
                if day := self._due_day():  # Another replica may have just published it.
                    self._publish(day)
            finally:
                self._lease.release()
            return
        self._stopping.wait(_STEP_S)

    def close(self) -> None:
        """It holds nothing between steps."""

    def _restore(self) -> None:
        """Redis may be older than the archive, or empty, and the files may be gone by now."""
        epoch = self._backlog.epoch()
        self._backlog.add(groups_missing_from_window(self._monitor))
        self._backlog.note_restored(epoch)
        self._has_restored = True

    def _due_day(self) -> date | None:
        """The day up to which the backlog can be published now."""
        # A file passes from the feed to the ledger, the backlog and the window, and is in the next
        # before it leaves the last. Read in that order, none is missed.
        is_listing = not self._has_looked() or self._feed.is_arriving
        unread, span = self._ledger.unread(), self._backlog.span()
        progress = self._monitor.window.progress()
        if span.first is None or not span.is_restored:
            return None
        reached = max(filter(None, (progress.end, span.released)), default=NO_DAY)
        day = max(span.first, reached)
        if day == NO_DAY:
            return day

        if self._is_catching_up(span, unread, reached):
            # A file can hold a few samples of the day before its own.
            is_held = self._awaits_retry(unread, span, day) or unread.may_add_to(day + _DAY)
            is_held = is_held or is_listing
        elif day == reached:
            is_held = False
        else:
            is_held = is_listing or unread.may_add_to(day)
            if is_held and day == reached + _DAY and self._waited_s(day) > _LIVE_WAIT_S:
                is_held = False
        return None if is_held or (day > reached and not progress.is_drained) else day

    def _is_catching_up(self, span: BacklogSpan, unread: UnreadFiles, reached: date) -> bool:
        days = [day for day in (span.first, span.last, *unread.span) if day and day != NO_DAY]
        if not days:
            return span.goal is not None
        start, newest = min(days) - _DAY if reached == NO_DAY else reached, max(days)
        if span.goal is None:
            if newest - start <= _LIVE_LEAD:
                return False
            _log.info("catching up: mapping each day from %s to %s", start + _DAY, newest)
        if newest > (span.goal or NO_DAY):
            self._backlog.note_goal(newest)
        return True

    def _awaits_retry(self, unread: UnreadFiles, span: BacklogSpan, day: date) -> bool:
        """Have the failing files that are in the way tried again soon, and a few times only."""
        if not unread.failing:
            return False
        settings = self._monitor.settings.ingest
        # Tries count only once later files have come: in an outage of the archive, all fail.
        in_the_way = [f for f in unread.failing if f.day - _DAY <= (span.last or day)]
        failures = self._backlog.failures_while_holding({f.id: f.attempts for f in in_the_way})
        awaited = [file for file in in_the_way if failures[file.id] < settings.hold_tries]
        self._ledger.hasten(awaited, settings.hold_pause_s)
        return any(file.day - _DAY <= day for file in awaited)

    def _waited_s(self, day: date) -> float:
        if self._waiting_since is None or self._waiting_since[0] != day:
            self._waiting_since = day, time.monotonic()
        return time.monotonic() - self._waiting_since[1]

    def _publish(self, day: date) -> None:
        groups, goal = self._backlog.until(day), self._backlog.span().goal
        if goal and groups and groups[-1].day == day:
            _log.info("catching up: at %s, of days to %s", day, goal)
        # They leave the backlog last, so that another replica goes on if this one dies.
        self._backlog.note_released(day)
        self._publisher().publish_groups(groups)
        self._backlog.remove(groups)

    def _note_if_caught_up(self, span: BacklogSpan) -> None:
        if span.goal and self._ledger.is_drained:
            progress = self._monitor.window.progress()
            if progress.is_drained:
                self._backlog.note_caught_up()
                _log.info("caught up: the window ends on %s", progress.end)
