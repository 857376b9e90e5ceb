"""A job that APScheduler runs at an interval, on behalf of a hosted service."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler

from floodglint.common.errors import is_passing
from floodglint.common.progress import Activity, current_activity


class ScheduledJob:
    """The service calls `check` in each of its steps, and `close` when it closes.

    APScheduler would only log a job's error. Raised from a step, it reaches the host, which shows
    an outage in readiness and stops on a permanent error.
    """

    def __init__(self, job: Callable[[], None], every_s: float, *, first_in_s: float = 0) -> None:
        self._job, self._every_s, self._first_in_s = job, every_s, first_in_s
        self._scheduler = BackgroundScheduler(timezone=UTC)
        self.lock = threading.Lock()
        """Held through each scheduled run. Take it to do something between runs."""
        self._error: BaseException | None = None
        self._is_failing = False

    def check(self) -> None:
        """Start the schedule, the first time. Raise the error of a run that has failed.

        After an error, each call tries the job again, and the schedule resumes once it succeeds.
        """
        if not self._scheduler.running:
            self._scheduler.add_job(
                self._run,
                "interval",
                args=[current_activity()],
                seconds=self._every_s,
                next_run_time=datetime.now(UTC) + timedelta(seconds=self._first_in_s),
                # However many runs a long job or a suspended machine has missed, make one.
                coalesce=True,
                misfire_grace_time=None,
            )
            self._scheduler.start()
        if self._is_failing:
            error, self._error = self._error, None
            if error is not None:
                raise error
            self._job()
            self._is_failing = False

    def close(self) -> None:
        """Wait for the run under way, and start no other. Raises its error, unless it may pass."""
        if self._scheduler.running:
            self._scheduler.shutdown(wait=True)
        if self._error is not None and not is_passing(self._error):
            raise self._error

    def _run(self, service: Activity) -> None:
        with self.lock, service.part():
            if self._is_failing:
                return
            try:
                self._job()
            except BaseException as error:
                self._error, self._is_failing = error, True
