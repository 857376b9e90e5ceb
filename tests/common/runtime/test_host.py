import errno
import signal
import threading
import time

import pytest

from floodglint.common.errors import PermanentError, RetryableError
from floodglint.common.progress import note_progress
from floodglint.common.runtime.host import Host, stop_signals
from floodglint.common.runtime.schedule import ScheduledJob
from tests.support.servers import eventually


class Scripted:
    """A service whose steps raise the given errors in turn, and then succeed."""

    name = "scripted"

    def __init__(self, *errors):
        self.errors, self.steps, self.closed = list(errors), 0, False

    def step(self):
        if self.errors:
            raise self.errors.pop(0)
        self.steps += 1
        threading.Event().wait(0.01)

    def close(self):
        self.closed = True


def test_an_outage_and_a_full_disk_are_waited_out(caplog):
    service = Scripted(RetryableError("Redis is away"), OSError(errno.ENOSPC, "No space left"))
    with Host([service]) as host:
        assert host.wait_until(lambda: service.steps and not host.outages)
    assert service.closed
    assert "scripted is waiting: Redis is away" in caplog.text


def test_a_failed_service_stops_the_others_and_its_error_is_raised():
    healthy = Scripted()
    with (
        pytest.raises(PermanentError, match="wrong"),
        Host([healthy, Scripted(PermanentError("wrong"))]) as host,
    ):
        host.stopping.wait()
    assert healthy.closed


def test_waiting_gives_up_on_a_lasting_outage():
    with (
        Host([Scripted(*[RetryableError("Kafka is away")] * 100)]) as host,
        pytest.raises(RetryableError, match="scripted gave up waiting: Kafka is away"),
    ):
        host.wait_until(lambda: False, timeout_s=0.2)


def test_a_signal_that_another_thread_takes_still_wakes_the_main_one():
    def signal_myself():
        signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

    with stop_signals() as stopping:
        threading.Timer(0.05, signal_myself).start()
        assert stopping.wait(30)


class Lengthy:
    """Its work, in a step or on a schedule, lasts until the end of the test."""

    name = "lengthy"

    def __init__(self, is_scheduled):
        self.advances, self.done = threading.Event(), threading.Event()
        self._schedule = ScheduledJob(self._work, 3600) if is_scheduled else None

    def step(self):
        (self._schedule.check if self._schedule else self._work)()
        time.sleep(0.01)

    def close(self):
        if self._schedule:
            self._schedule.close()

    def _work(self):
        while not self.done.wait(0.01):
            if self.advances.is_set():
                note_progress()


@pytest.mark.parametrize("is_scheduled", [False, True])
def test_work_is_stalled_only_while_it_shows_no_progress(is_scheduled):
    service = Lengthy(is_scheduled)
    with Host([service, Scripted()], stall_s=0.3) as host:
        try:
            eventually(lambda: "no progress" in host.causes().get("lengthy", ""))
            eventually(lambda: list(host.causes()) == ["lengthy"])
            service.advances.set()
            eventually(lambda: not host.causes())
        finally:
            service.done.set()
