"""Services that start again in a moment, and take over from a dead replica within seconds.

Each is the real command in a process of its own, forked from one that has done the imports. Its
timeouts are cut, which also makes replicas overlap more often than they would. It publishes
simulated samples as live ones, since the rules of who is told are those of live floods.
"""

import faulthandler
import multiprocessing
import os
import subprocess
import sys

from tests.support.command import environment
from tests.support.processes import Process

TAKEOVER_S = 2
"""In place of 10 s for a lease or a Kafka session, and 30 s for the archive's lock."""

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        *("pytest", "floodglint.services.cli.main", "floodglint.common.bus.kafka"),
        *(f"floodglint.services.monitor.{name}" for name in ("replicas", "gauges", "pipeline")),
        *(f"floodglint.services.{name}.service" for name in ("ingestor", "api")),
        *("floodglint.services.detector.upkeep", __name__),
    ]
)


class ForkedProcess(Process):
    def start(self):
        arguments = (list(map(str, self._arguments)), self.log, environment(**self._variables))
        self.log.touch()
        self._process = _Child(target=_run, args=arguments)
        self._process.start()

    def run(self):
        """For a command that has an end."""
        with self:
            assert self._process.wait() == 0, self.output


class _Child(_FORKS.Process):
    """With the methods of a Popen."""

    def poll(self):
        return self.exitcode

    def wait(self, timeout=None):
        self.join(timeout)
        if self.exitcode is None:
            raise subprocess.TimeoutExpired(self.name, timeout)
        return self.exitcode

    def send_signal(self, number):
        if self.exitcode is None:
            os.kill(self.pid, number)


def _run(arguments, log, variables):
    from floodglint.common.bus import kafka
    from floodglint.common.runtime import host
    from floodglint.common.store import window
    from floodglint.common.store.archive import Archive
    from floodglint.schemas.maps import Mode
    from floodglint.services.cli.main import main
    from floodglint.services.ingestor.publisher import Publisher
    from floodglint.services.ingestor.service import Ingestor

    kafka.SESSION_S = Ingestor.__init__.__kwdefaults__["lease_s"] = TAKEOVER_S
    window._ANNOUNCE_AGAIN_S = 3 * TAKEOVER_S
    host._LONGEST_PAUSE_S = TAKEOVER_S / 2
    Archive.__init__.__defaults__ = (TAKEOVER_S,)
    as_given = Publisher.__init__
    Publisher.__init__ = lambda self, monitor, _mode: as_given(self, monitor, Mode.LIVE)

    with log.open("a", encoding="utf-8") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    faulthandler.enable()
    os.chdir(log.parent)
    os.environ.clear()
    os.environ.update(variables)
    sys.argv = arguments
    main()
