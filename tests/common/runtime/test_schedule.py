import threading

import pytest

from floodglint.common.errors import PermanentError, RetryableError
from floodglint.common.runtime.host import Host
from floodglint.common.runtime.schedule import ScheduledJob
from tests.support.servers import eventually


class Scheduled:
    name = "scheduled"

    def __init__(self, job, every_s):
        self.job = ScheduledJob(job, every_s)
        self.close = self.job.close

    def step(self):
        self.job.check()
        threading.Event().wait(0.01)


def test_the_job_runs_again_and_again_in_the_schedulers_thread():
    threads = []
    with Host([Scheduled(lambda: threads.append(threading.current_thread().name), 0.01)]):
        eventually(lambda: len(threads) >= 3)
    assert Scheduled.name not in threads


def test_an_outage_shows_until_the_job_succeeds_without_waiting_for_its_next_turn():
    is_back, attempts = threading.Event(), []

    def job():
        attempts.append(host.causes())
        if not is_back.is_set():
            raise RetryableError("Redis is away")

    host = Host([Scheduled(job, 3600)])
    with host:
        eventually(lambda: len(attempts) >= 3)
        assert attempts[1:3] == [{"scheduled": "Redis is away"}] * 2
        is_back.set()
        eventually(lambda: not host.causes())


def test_a_permanent_error_stops_the_host_and_the_job():
    runs = []

    def job():
        runs.append(1)
        raise PermanentError("wrong")

    with pytest.raises(PermanentError, match="wrong"), Host([Scheduled(job, 0.001)]) as host:
        eventually(host.stopping.is_set)
    assert runs == [1]


def test_a_stop_waits_for_the_run_under_way_and_hears_of_its_error():
    began = threading.Event()

    def job():
        began.set()
        host.stopping.wait()
        threading.Event().wait(0.2)
        raise PermanentError("at the very end")

    host = Host([Scheduled(job, 3600)])
    with pytest.raises(PermanentError, match="at the very end"), host:
        eventually(began.is_set)
