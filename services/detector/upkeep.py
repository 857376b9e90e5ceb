"""Scheduled upkeep. It runs beside each detector, and one replica does each job."""

import logging
import threading
from collections.abc import Callable
from datetime import timedelta
from typing import Final

from floodglint.common.errors import PermanentError, SkipError
from floodglint.common.phrases import counted
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.runtime.schedule import ScheduledJob
from floodglint.common.store.backlog import Backlog
from floodglint.services.detector.refresh import refresh_baseline

_log = logging.getLogger(__name__)

_STEP_S: Final = 0.5
_LOOK_S: Final = 5
_RETRY_S: Final = 600
"""A job that was cut short, by an outage or a kill, is due again after this."""


class Upkeep:
    name = "upkeep"

    def __init__(self, monitor: Monitor, stopping: threading.Event) -> None:
        self._monitor, self._stopping = monitor, stopping
        self._jobs: list[tuple[str, timedelta, Callable[[], None]]] = [
            ("streams", timedelta(minutes=10), monitor.bus.trim),
            ("maps", timedelta(minutes=10), self._expire_maps),
            ("archive", timedelta(days=1), self._expire_archive),
            ("baseline", timedelta(days=1), lambda: refresh_baseline(monitor, stopping)),
        ]
        self._schedule = ScheduledJob(self.do_what_is_due, _LOOK_S)

    def step(self) -> None:
        self._schedule.check()
        self._stopping.wait(_STEP_S)

    def do_what_is_due(self) -> None:
        # When a job is next due is a key that expires, which holds across restarts and replicas.
        # APScheduler's job stores cannot be shared between schedulers.
        state = self._monitor.state
        for name, interval, job in self._jobs:
            if name == "baseline" and Backlog(state).span().goal:
                continue  # The days that are being caught up with are all judged by one baseline.
            if self._stopping.is_set() or not self._claim(name):
                continue
            try:
                job()
            except SkipError:
                continue
            except PermanentError as error:
                # Monitoring with yesterday's baseline is better than not monitoring.
                _log.error("upkeep of the %s failed: %s", name, error)
            state.redis.expire(state.key("upkeep", name), interval)

    def close(self) -> None:
        self._schedule.close()

    def _claim(self, name: str) -> bool:
        state = self._monitor.state
        return bool(state.script("upkeep_claim")(_RETRY_S, keys=[state.key("upkeep", name)]))

    def _expire_maps(self) -> None:
        kept = self._monitor.settings.upkeep
        if days := self._monitor.maps.expire(kept.map_days, kept.map_megabytes * 10**6):
            _log.info("deleted %s, up to %s", counted(len(days), "old map"), max(days))

    def _expire_archive(self) -> None:
        monitor = self._monitor
        days, end = monitor.settings.upkeep.archive_days, monitor.window.progress().end
        before = end - timedelta(days) if days and end else None
        if deleted := monitor.archive.tidy(before):
            _log.info("deleted %s from before %s", counted(deleted, "archived file"), before)
