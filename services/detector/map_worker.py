"""A child process that maps tiles for its detector.

The two talk over a socket, which is the child's standard input. It ends when that closes, so it
never outlives a detector that is killed by more than one job. Any error ends it too.
"""

import logging
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Final

from floodglint.common.cores import tune_memory
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.state import State
from floodglint.services.detector.mapping import MapJob, TileMapper

_log = logging.getLogger(__name__)

_ANSWER_S: Final = 30.0
"""A job takes under a second. A detector that is told to stop has a minute, and may wait this."""


class MapWorker:
    """The detector's end. Nothing here raises: what the worker does not do, the detector does."""

    def __init__(self, monitor: Monitor) -> None:
        state = monitor.state
        self._setup = monitor.settings, monitor.directory, state.url, state.namespace
        self._is_ready = False
        self._connection, theirs = Pipe()
        self._process: subprocess.Popen[bytes] | None = None
        try:
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],  # -P: nothing from the working folder.
                    stdin=theirs.fileno(),
                    stdout=subprocess.PIPE,  # A traceback would break a log of JSON lines.
                    stderr=subprocess.STDOUT,
                    process_group=0,  # Ctrl-C is for the detector, which finishes its step.
                )
        except OSError as error:
            self._give_up(f"could not be started ({error.strerror})")

    @property
    def has_ended(self) -> bool:
        return self._process is None

    def is_ready(self, wait_s: float) -> bool:
        """False while it loads its libraries."""
        if not self._is_ready and self._connection.poll(wait_s):
            self._is_ready = self._ask(self._setup)
        return self._is_ready

    def map(self, job: MapJob) -> bool:
        """Whether it has made the maps and stored them. If not, it has ended."""
        return self._ask(job)

    def close(self) -> str:
        """Kill it, and give its output. Nothing is lost: a tile is stale until it is stored."""
        self._connection.close()
        process, self._process = self._process, None
        if process is None:
            return ""
        process.kill()
        return process.communicate()[0].decode(errors="replace")

    def _ask(self, message: object) -> bool:
        try:
            self._connection.send(message)
            if self._connection.poll(_ANSWER_S):
                return bool(self._connection.recv())
            self._give_up(f"has not answered for {_ANSWER_S:g} s")
        except (EOFError, OSError):
            self._give_up("has ended")
        return False

    def _give_up(self, why: str) -> None:
        lines = self.close().strip().splitlines()
        last = f"; its last output was: {lines[-1]}" if lines else ""
        _log.warning(
            "the worker process %s, so this pass over the tiles uses one core%s", why, last
        )


def _serve(detector: Connection) -> None:
    tune_memory()
    detector.send(True)
    settings, directory, url, namespace = detector.recv()
    mapper = TileMapper(Monitor(settings, directory, State(url, namespace)))
    while True:
        mapper.map(detector.recv())
        detector.send(True)


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        _serve(Connection(sys.stdin.fileno()))
