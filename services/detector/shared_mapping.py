"""Sharing a long pass over the tiles between the detector and one worker process."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import perf_counter
from typing import Final

from prometheus_client import Histogram

from floodglint.common.cores import thread_count
from floodglint.common.progress import note_progress
from floodglint.common.runtime.monitor import Monitor
from floodglint.services.detector.map_worker import MapWorker
from floodglint.services.detector.mapping import MapJob, TileMapper

_TILE_SECONDS = Histogram("floodglint_tile_seconds", "Time taken to map one tile")

_WORTH_A_WORKER: Final = 64
"""Stale tiles. A worker takes as long to start as some 25 take to map."""


class SharedMapping:
    """The detector maps a batch from the north and the worker from the south, until they meet.

    So each reads little more than its own half. Threads would not do: a tile is thousands of short
    array operations, between which they wait for the interpreter's lock.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._mapper = TileMapper(monitor)
        self._worker: MapWorker | None = None

    def map(self, jobs: Sequence[MapJob], stale_tiles: int) -> None:
        """Do jobs that are in order from north to south. `stale_tiles` are left in the pass."""
        if self._worker is None and jobs and stale_tiles >= _WORTH_A_WORKER and thread_count() > 1:
            self._worker = MapWorker(self._monitor)
        waiting = deque(jobs)
        with ThreadPoolExecutor(1, "worker") as pool:
            handing_out = pool.submit(_hand_out, waiting, self._worker) if self._worker else None
            try:
                while job := _next(waiting.popleft):
                    self._map(job)
            finally:
                waiting.clear()
        # If its inputs or Redis are at fault, the error is then raised here.
        if handing_out and (failed := handing_out.result()):
            self._map(failed)

    def end_pass(self) -> None:
        """Give back the memory. The next pass may have another baseline, or another Redis."""
        self._mapper.forget()
        if self._worker:
            self._worker.close()
            self._worker = None

    def _map(self, job: MapJob) -> None:
        began = perf_counter()
        self._mapper.map(job)
        _observe(job, began)
        note_progress()


def _hand_out(waiting: deque[MapJob], worker: MapWorker) -> MapJob | None:
    """Give the worker the last job while there is one. Returns the one that it ends at."""
    while waiting and not worker.has_ended:
        if worker.is_ready(wait_s=0.02) and (job := _next(waiting.pop)):
            began = perf_counter()
            if not worker.map(job):
                return job
            _observe(job, began)
    return None


def _next(pop: Callable[[], MapJob]) -> MapJob | None:
    with suppress(IndexError):
        return pop()
    return None


def _observe(job: MapJob, began: float) -> None:
    for _ in job.parts:
        _TILE_SECONDS.observe((perf_counter() - began) / len(job.parts))
