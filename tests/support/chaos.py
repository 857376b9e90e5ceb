"""A deployed monitor, two replicas of each service, that is broken on purpose as it works."""

import random
import signal
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime

from floodglint.common.errors import RetryableError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.settings import Settings
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import Fault, StandIn
from tests.support.command import floodglint
from tests.support.processes import Process
from tests.support.proxy import Proxy
from tests.support.receiver import SECRET, STALL, Receiver
from tests.support.servers import Tansu, Valkey, eventually, free_port
from tests.support.small_flood import BBOX, DAYS, SCENE
from tests.support.stored import maps_and_alerts

SERVICES = ("ingestor", "gridder", "detector", "notifier", "api")


class Deployment(ExitStack):
    def __init__(self, folder, small_flood, seed):
        super().__init__()
        self.folder, self.random = folder, random.Random(seed)
        self.data = small_flood.with_baseline(folder / "data")
        self.listed = {}
        """The newest version of each file."""
        self.kills = Counter()

    def __enter__(self):
        super().__enter__()
        self.valkey = self.enter_context(Valkey(self.folder / "valkey", durable=True))
        self.proxy = self.enter_context(Proxy())
        self.tansu = self.enter_context(Tansu(self.folder / "tansu", self.proxy.port))
        self.proxy.open(self.tansu.port)
        self.stand_in, self.receiver = self.enter_context(StandIn()), self.enter_context(Receiver())
        (self.folder / "floodglint.toml").write_text(
            f'data_dir = "{self.data}"\nredis_url = "{self.valkey.url}"\n'
            f'kafka_bootstrap = "{self.tansu.bootstrap}"\nwebhook_secret = "{SECRET}"\n'
            "[ingest]\npoll_s = 0.5\nretry_pause_s = 0.1\n"
            f'[[subscriptions]]\nname = "test"\nurl = "{self.receiver.url}"\n'
            'modes = ["simulated"]\n'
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
            Process([name, *flags.get(name, [])], log, **self.stand_in.variables)
        )

    def list_files(self, paths):
        for path in paths:
            self.stand_in.add(path)
            self.listed[path.name] = path

    def wait(self, check):
        def holds():
            for process in (each for pair in self.replicas.values() for each in pair):
                process.check_alive()
            try:
                return check()
            except RetryableError:  # Redis is still loading.
                return False

        eventually(holds, 240)

    def is_drained(self):
        feed = self.ledger.status(datetime.now(UTC))
        return (
            feed.done_files + feed.failed_files == len(self.listed)
            and self.ledger.is_drained
            and self.monitor.window.progress().is_drained
        )

    def has_work(self, victim):
        progress = self.monitor.window.progress()
        return {
            "ingestor": not self.ledger.is_drained,
            "gridder": progress.pending_groups > 0,
            "detector": progress.pending_groups == 0 and not progress.is_drained,
        }.get(victim, not (progress.is_drained and self.ledger.is_drained))

    def kill_at_work(self, victim, *, both):
        """False if the work was done before the victim could be caught at it."""
        while not self.has_work(victim):
            if self.is_drained():
                return False
        time.sleep(self.random.uniform(0, 0.1) if victim != "gridder" else 0)
        if victim == "redis":
            if caught := self.has_work(victim):
                self.valkey.kill()
                self.valkey.start()
                self.kills[victim] += 1
            return caught
        # Frozen first, so that it is known to have work left when it dies.
        chosen = self.random.sample(self.replicas[victim], 2 if both else 1)
        for process in chosen:
            process.send(signal.SIGSTOP)
        if caught := self.has_work(victim):
            self.kill(victim, chosen)
        for process in chosen:
            process.send(signal.SIGCONT)
        return caught

    def kill(self, victim, processes):
        for process in processes:
            process.kill()
        for process in processes:
            process.start()
        self.kills[victim] += 1

    def kill_notifiers_as_they_send(self, times):
        """The receiver has been told to stall so many requests."""
        for count in range(1, times + 1):
            self.wait(lambda count=count: len(self.receiver.requests) >= count)
            self.kill("notifier", self.replicas["notifier"])
            self.receiver.release()


def run_with_faults(folder, small_flood, *, seed, rounds, outage_s):
    """Kill each service and Redis `rounds` times, among other faults, and check what is left.

    Returns the kills, the alerts and the number of deliveries that were repeats.
    """
    with Deployment(folder, small_flood, seed) as deployment:
        receiver, stand_in = deployment.receiver, deployment.stand_in
        victims = ["ingestor", "gridder", "detector", "api", "redis"] * rounds
        deployment.random.shuffle(victims)
        receiver.answer_next(*[STALL] * rounds)
        days = [files for day in DAYS if (files := small_flood.files_of(day))]
        batches = days if rounds == 1 else [[path] for files in days for path in files]
        cut, outage_at = days[-2][0], deployment.random.randrange(1, len(batches))
        stand_in.fail(Fault.CUT, 2, name=cut.name)

        for number, files in enumerate(batches):
            if number == outage_at:
                deployment.proxy.close()
            deployment.list_files(files)
            if number == outage_at:
                time.sleep(outage_s)
                deployment.proxy.open(deployment.tansu.port)
            elif number and victims:
                # The first of each kind takes both replicas, and so the one that has the work.
                both = not deployment.kills[victims[0]] or deployment.random.random() < 0.5
                if deployment.kill_at_work(victims[0], both=both):
                    victims.pop(0)
            deployment.wait(deployment.is_drained)
            if deployment.monitor.events.alert_count() and not deployment.kills["notifier"]:
                deployment.kill_notifiers_as_they_send(rounds)
        assert not victims, "some were never caught at work"
        assert len(stand_in.requests("storage", cut.name)) > 2

        _list_a_reprocessed_and_a_corrupt_file(deployment, days[-3][0])
        deployment.wait(lambda: DeliveryStore(deployment.monitor.state).status().pending == 0)
        alerts = deployment.monitor.events.alerts()
        receiver.wait_for(len(alerts))
        _check_against_a_clean_run(deployment, small_flood)
        assert [each["data"]["alert_id"] for each in receiver.alerts] == [
            alert.data.alert_id for alert in alerts
        ]
        assert all(request.is_verified for request in receiver.requests)
        return deployment.kills, alerts, len(receiver.accepted) - len(alerts)


def _list_a_reprocessed_and_a_corrupt_file(deployment, original):
    folder, monitor = deployment.folder / "late", deployment.monitor
    spacecraft, day = (
        int(original.name[3:5]),
        next(d for d in DAYS if f"{d:%Y%m%d}" in original.name),
    )
    reprocessed = write_granule(folder, SCENE, spacecraft, day, seed=1)
    assert reprocessed.name == original.name
    corrupt = folder / original.name.replace(f"cyg{spacecraft:02}", "cyg08")
    corrupt.write_bytes(original.read_bytes()[:20_000])

    serial = monitor.window.progress().serial
    deployment.list_files([reprocessed, corrupt])
    deployment.wait(lambda: monitor.window.progress().serial > serial and deployment.is_drained())
    failures = deployment.ledger.status(datetime.now(UTC)).failures
    assert [(each.name, each.will_retry) for each in failures] == [(corrupt.name, False)]
    del deployment.listed[corrupt.name]


def _check_against_a_clean_run(deployment, small_flood):
    clean_data = small_flood.with_baseline(deployment.folder / "clean")
    floodglint("replay", *deployment.listed.values(), BBOX, "--data-dir=.", cwd=clean_data)
    clean = maps_and_alerts(clean_data)
    broken = maps_and_alerts(deployment.data, redis_url=deployment.valkey.url)
    assert broken.window == clean.window
    assert broken.maps.keys() == clean.maps.keys()
    assert broken.maps[max(broken.maps)] == clean.maps[max(clean.maps)]
    # Live, a day is judged file by file, so the updates in between may fall on other days.
    for alerts in (clean.alerts, broken.alerts):
        kinds = [alert.type for alert in alerts]
        assert kinds == ["flood.started", *["flood.updated"] * (len(alerts) - 2), "flood.ended"]
        assert [alert.data.sequence for alert in alerts] == list(range(1, len(alerts) + 1))
        assert len({alert.data.event_id for alert in alerts}) == 1
