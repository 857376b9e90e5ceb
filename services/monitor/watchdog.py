"""The service that every host runs: it looks after the connection to Redis."""

import threading

from floodglint.common.runtime.monitor import Monitor


class Watchdog:
    """Restarts an embedded server that has died, and notices a Redis replaced or demoted."""

    name = "store"

    def __init__(self, monitor: Monitor, stopping: threading.Event) -> None:
        self._monitor, self._stopping = monitor, stopping

    def step(self) -> None:
        self._monitor.check()
        self._monitor.state.check_writable()
        self._stopping.wait(1)

    def close(self) -> None:
        """The connection belongs to the monitor."""
