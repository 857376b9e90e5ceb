"""A deployed monitor with two replicas of each service, and the ways of breaking it."""

import fcntl
import random
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

from floodglint.common.errors import RetryableError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.settings import Settings
from floodglint.services.simulator.podaac import StandIn
from tests.support.forked import ForkedProcess
from tests.support.proxy import Proxy
from tests.support.servers import Tansu, Valkey, eventually, free_port
from tests.support.small_flood import BBOX, DAYS

SERVICES = ("ingestor", "gridder", "detector", "notifier", "api")


class Deployment(ExitStack):
    def __init__(self, folder, small_flood, subscribers, seed):
        super().__init__()
        self.folder, self.subscribers, self.random = folder, subscribers, random.Random(seed)
        self.data = small_flood.with_baseline(folder / "data")
        self.listed = set()
        self.faults = Counter()

    def __enter__(self):
        super().__enter__()
        self.valkey = self.enter_context(Valkey(self.folder / "valkey", durable=True))
        self.proxy = self.enter_context(Proxy())
        self.tansu = self.enter_context(Tansu(self.folder / "tansu", self.proxy.port))
        self.proxy.open(self.tansu.port)
        self.stand_in = self.enter_context(StandIn())
        self._listing = self.stand_in._inventory._lock = threading.RLock()
        (self.folder / "floodglint.toml").write_text(
            f'data_dir = "{self.data}"\nredis_url = "{self.valkey.url}"\n'
            f'kafka_bootstrap = "{self.tansu.bootstrap}"\n{self.subscribers.settings}'
            "[ingest]\npoll_s = 0.5\nretry_pause_s = 0.1\n",
            "utf-8",
        )
        settings = Settings(data_dir=self.data, redis_url=self.valkey.url)
        self.monitor = self.enter_context(
            Monitor.connect(settings, DataDirectory.create(self.data))
        )
        self.ledger = Ledger(self.monitor.state)
        self.replicas = {name: [self._replica(name, n) for n in (1, 2)] for name in SERVICES}
        return self

    def _replica(self, name, number):
        flags = {"ingestor": [BBOX, f"--since={DAYS[0]}"], "api": [f"--port={free_port()}"]}
        log = self.folder / f"{name}-{number}.log"
        return self.enter_context(
            ForkedProcess([name, *flags.get(name, [])], log, **self.stand_in.variables)
        )

    def list_files(self, paths):
        """All at once: a day that is judged file by file raises other updates than a replay."""
        with self._listing:
            for path in paths:
                self.stand_in.add(path)
                self.listed.add(path.name)

    def wait(self, check):
        def holds():
            for process in (each for pair in self.replicas.values() for each in pair):
                process.check_alive()
            try:
                return check()
            except RetryableError:  # Redis is still loading.
                return False

        return eventually(holds, 900)

    def is_read(self):
        feed = self.ledger.status(datetime.now(UTC))
        return feed.done_files + feed.failed_files == len(self.listed)

    def is_drained(self):
        return (
            self.is_read() and self.ledger.is_drained and self.monitor.window.progress().is_drained
        )

    def has_work(self, victim):
        if victim == "ingestor":
            return not self.ledger.is_drained
        progress = self.monitor.window.progress()
        if victim == "gridder":
            return progress.pending_groups > 0
        if victim == "detector":
            return progress.pending_groups == 0 and not progress.is_drained
        return not (progress.is_drained and self.ledger.is_drained)

    def strike_at_work(self, victim):
        """False if it has no work just now."""
        if not self.has_work(victim):
            return False
        if victim == "failover":
            return self._fail_over()
        time.sleep(self.random.uniform(0, 0.1) if victim != "gridder" else 0)
        if victim == "redis":
            if caught := self.has_work(victim):
                self.valkey.kill()
                self.valkey.start()
                self.faults[victim] += 1
            return caught
        # The first of each kind takes both replicas, and so the one that has the work.
        both = not self.faults[victim] or self.random.random() < 0.5
        chosen = self.random.sample(self.replicas[victim], 2 if both else 1)
        try:
            # Frozen first, so that it is known to have work left when it dies.
            for process in chosen:
                process.send(signal.SIGSTOP)
            if caught := self.has_work(victim):
                self.kill(victim, chosen)
        finally:
            for process in chosen:
                process.send(signal.SIGCONT)
        return caught

    def kill(self, victim, processes):
        for process in processes:
            process.kill()
        for process in processes:
            process.start()
        self.faults[victim] += 1

    def _fail_over(self):
        """Services stand still while the replica is made, so that the work is there to be hit."""
        folder = self.folder / f"valkey-{self.faults['failover']}"
        working = [each for name in SERVICES[:3] for each in self.replicas[name]]
        try:
            for process in working:
                process.send(signal.SIGSTOP)
            if not self.has_work("failover"):
                return False
            replica = self.enter_context(Valkey(folder, durable=True))
            self.faults["failover"] += 1
            replica.follow(self.valkey)
            self.valkey.hand_over(replica)
        finally:
            for process in working:
                process.send(signal.SIGCONT)
        self.valkey = replica
        self.monitor.state.redis.connection_pool.disconnect()
        return True

    def freeze_holder_of_archive(self):
        """The ingestor that was stopped in the middle of a write, or None if all were too quick."""
        lock, ingestors = self.data / "archive" / "lock", self.replicas["ingestor"]
        while not self.is_read():
            for _ in range(50):
                time.sleep(0.001)
                if not _is_writing(lock):
                    continue
                for process in ingestors:
                    process.send(signal.SIGSTOP)
                time.sleep(0.1)  # A signal takes a moment to reach every thread.
                holders = [each for each in ingestors if _has_open(each, lock)]
                is_caught = len(holders) == 1 and _is_writing(lock) and _is_locked(lock)
                for process in set(ingestors) - set(holders if is_caught else ()):
                    process.send(signal.SIGCONT)
                if is_caught:
                    return holders[0]
        return None


def _is_writing(lock):
    return any(lock.with_name("lock.holders").iterdir())


def _is_locked(lock):
    with lock.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _has_open(process, path):
    for link in Path(f"/proc/{process.pid}/fd").iterdir():
        with suppress(OSError):
            if link.readlink() == path:
                return True
    return False
