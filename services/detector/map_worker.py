"""A child process that maps tiles for its detector.

The two talk over a socket, which is the child's standard input. It ends when that closes, so it
never outlives a detector that is killed by more than one job.
"""

import logging
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from floodglint.common.cores import tune_memory
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.state import State
from floodglint.services.detector.mapping import MapJob, TileMapper

_log = logging.getLogger(__name__)


class MapWorker:
    """The detector's end. Nothing here raises: what the worker does not do, the detector does."""

    def __init__(self, monitor: Monitor) -> None:
        state = monitor.state
        self._setup = monitor.settings, monitor.directory, state.url, state.namespace
        self._is_ready = self.has_ended = False
        self._connection, theirs = Pipe()
        self._process: subprocess.Popen[bytes] | None = None
        try:
            with theirs:
                # -P keeps the working directory off its path, and a group of its own keeps Ctrl-C.
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__], stdin=theirs.fileno(), process_group=0
                )
        except OSError as error:
            self._note_end(f"could not be started ({error.strerror})")

    def is_ready(self, wait_s: float) -> bool:
        """False while it loads its libraries."""
        if not self._is_ready and self._connection.poll(wait_s):
            self._is_ready = self._ask(self._setup)
        return self._is_ready

    def map(self, job: MapJob) -> bool:
        """Whether it has made the maps and stored them."""
        return self._ask(job)

    def close(self) -> None:
        """It is between jobs, or still loading, so nothing is lost by a kill."""
        self._connection.close()
        if self._process:
            self._process.kill()
            self._process.wait()

    def _ask(self, message: object) -> bool:
        try:
            self._connection.send(message)
            return bool(self._connection.recv())
        except (EOFError, OSError):
            self._note_end("has ended")
            return False

    def _note_end(self, how: str) -> None:
        self.has_ended = True
        _log.warning("the worker process %s, so this pass over the tiles uses one core", how)


def _serve(detector: Connection) -> None:
    tune_memory()
    detector.send(True)
    settings, directory, url, namespace = detector.recv()
    mapper = TileMapper(Monitor(settings, directory, State(url, namespace)))
    while True:
        job = detector.recv()
        try:
            mapper.map(job)
        except Exception:
            detector.send(False)
        else:
            detector.send(True)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(sys.stdin.fileno()))
