"""Long-running `floodglint` commands, as processes that a test starts, stops and kills."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx

from tests.support.command import COMMAND, environment
from tests.support.servers import eventually


class Process:
    """Use it as a context manager. Its output, over all its lives, goes to `log`."""

    def __init__(self, arguments, log, **variables):
        self._arguments, self._variables = [COMMAND, *map(str, arguments)], variables
        self.log = log

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        # SIGTERM first, so that the last user of an embedded server stops it.
        self.send(signal.SIGCONT)
        self.stop()

    def start(self):
        with self.log.open("a") as log:
            self._process = subprocess.Popen(
                self._arguments,
                cwd=self.log.parent,
                env=environment(PYTHONFAULTHANDLER=1, **self._variables),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def send(self, number):
        self._process.send_signal(number)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self):
        """Send SIGTERM, and return the exit status."""
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(60)
        self.send(signal.SIGABRT)  # The fault handler then logs where each thread hangs.
        self._process.wait()
        raise AssertionError(f"it did not stop:\n{self.output}")

    def check_alive(self):
        assert self._process.poll() is None, self.output

    @property
    def pid(self):
        return self._process.pid

    @property
    def cpu_s(self):
        """With that of its children that have ended."""
        fields = Path(f"/proc/{self.pid}/stat").read_text("utf-8").rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")

    @property
    def peak_mb(self):
        """With that of its children that still run."""
        return sum(map(_peak_mb, [self.pid, *children_of(self.pid)]))

    @property
    def output(self):
        return self.log.read_text("utf-8")

    @property
    def records(self):
        """Its log, every line of which must be JSON."""
        return [json.loads(line) for line in self.output.splitlines()]

    def wait_for(self, check, timeout_s=120):
        """As `eventually`, but it fails at once, with the log, if the process ends."""
        return eventually(lambda: self.check_alive() or check(), timeout_s)


def children_of(pid):
    found = []
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(FileNotFoundError, ProcessLookupError):
            found += map(int, (thread / "children").read_text("utf-8").split())
    return found


def _peak_mb(pid):
    with suppress(FileNotFoundError, ProcessLookupError, IndexError):  # It has just ended.
        status = Path(f"/proc/{pid}/status").read_text("utf-8")
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return 0


def get(port, path):
    """The answer of a server on loopback, or None while nothing listens there."""
    with suppress(httpx.TransportError):
        return httpx.get(f"http://127.0.0.1:{port}{path}", trust_env=False, verify=False)
    return None


def status_of(port, path):
    return (answer := get(port, path)) is not None and answer.status_code
