"""A deployed monitor that is broken on purpose as it works, and compared with a clean run."""

import signal
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore
from floodglint.schemas.settings import Settings
from floodglint.schemas.window import window_start
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import Fault
from tests.support.deployment import Deployment
from tests.support.forked import TAKEOVER_S, ForkedProcess
from tests.support.receiver import SECRET, STALL, Receiver
from tests.support.small_flood import AREA_KM2, BBOX, DAYS, FLOOD_DAYS, SCENE, SPACECRAFT
from tests.support.stored import maps_and_alerts

KILLED = ("ingestor", "gridder", "detector", "notifier", "api", "redis")
OUTAGE = DAYS[2:12]
"""The days that NASA lists while no ingestor runs. The water comes and goes within them."""
assert OUTAGE[0] < min(window_start(OUTAGE[-1]), FLOOD_DAYS[0])
assert FLOOD_DAYS[-1] < OUTAGE[-1]

LARGE_KM2 = 0.8 * AREA_KM2
"""The flood grows past this without raising an alert."""

_SPARE_DAYS = 5
"""The last days, on which a fault that has not yet caught its victim at work still can."""


@dataclass(frozen=True)
class Outcome:
    faults: dict
    maps: int
    alerts: int
    deliveries: dict
    repeats: int
    """Deliveries that came again under the same id."""


class Subscribers(ExitStack):
    """One who hears everything, one who hears of the flood once it is large, and one elsewhere."""

    def __enter__(self):
        super().__enter__()
        interests = {
            "everything": 'kinds = ["unusual", "seasonal"]',
            "large": f"min_area_km2 = {LARGE_KM2}",
            "elsewhere": "bbox = [10, 10, 11, 11]",
        }
        self.receivers = {name: self.enter_context(Receiver()) for name in interests}
        tables = (
            f'{{name = "{name}", url = "{self.receivers[name].url}", {interest}}}'
            for name, interest in interests.items()
        )
        self.settings = (
            f'webhook_secret = "{SECRET}"\nsubscriptions = [{", ".join(tables)}]\n'
            "[notify]\nlease_s = 1\nmax_age_days = 100_000\n"
        )
        return self

    def have_heard_the_end(self):
        told = (self.receivers[name].alerts for name in ("everything", "large"))
        return all(alerts and alerts[-1]["type"] == "flood.ended" for alerts in told)

    def heard(self):
        """Each one's messages in order. One that comes again at once, unchanged, counts once."""
        heard = {name: [] for name in self.receivers}
        for name, receiver in self.receivers.items():
            assert all(request.is_verified for request in receiver.requests)
            for request in receiver.accepted:
                message = request.json
                del message["data"]["issued_at"]
                if heard[name][-1:] != [(request.id, message)]:
                    heard[name].append((request.id, message))
        return {name: [message for _, message in each] for name, each in heard.items()}


class Schedule:
    """Spreads each victim's faults over the days, and strikes when they are due."""

    def __init__(self, deployment, counts, stalls, messages):
        self._deployment, random = deployment, deployment.random
        span = len(DAYS) - _SPARE_DAYS - 1
        self.due = {
            victim: [DAYS[int(span * (n + random.random()) / count)] for n in range(count)]
            for victim, count in counts.items()
        }
        """For each fault, the day that the window must have reached."""
        self.due["failover"][0] = OUTAGE[2]
        self._not_before = dict.fromkeys(counts, 0)
        self._receiver = deployment.subscribers.receivers["everything"]
        for place in range(messages):
            self._receiver.answer_next(*[STALL] * len(range(place, stalls, messages)), 204)

    def strike(self):
        deployment, random = self._deployment, self._deployment.random
        stalled = sum(not request.is_accepted for request in self._receiver.requests)
        if stalled > deployment.faults["notifier"]:
            deployment.kill("notifier", deployment.replicas["notifier"])
        end = deployment.monitor.window.progress().end
        for victim, days in random.sample(list(self.due.items()), len(self.due)):
            is_due = end and days and days[0] <= end and time.monotonic() > self._not_before[victim]
            if is_due and deployment.strike_at_work(victim):
                days.pop(0)
                # The next may find it starting, joining its group, or at work again.
                is_behind = sum(day <= end for day in days) > 2
                longest_s = TAKEOVER_S / 2 if is_behind else 2 * TAKEOVER_S
                self._not_before[victim] = time.monotonic() + random.uniform(0.3, longest_s)

    def until(self, check):
        self._deployment.wait(lambda: self.strike() or check())

    def go_on_for(self, seconds):
        deadline = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > deadline)


def run_with_faults(folder, small_flood, *, seed, rounds, failovers, outage_s):
    """Kill each service and Redis `rounds` times, among other faults, and check what is left."""
    began = time.monotonic()
    reprocessed, corrupt = _late_files(folder / "late", small_flood)
    clean, heard = _clean_run(folder / "clean", small_flood, reprocessed)
    with (
        Subscribers() as subscribers,
        Deployment(folder, small_flood, subscribers, seed) as deployment,
    ):
        counts = {name: rounds for name in KILLED if name != "notifier"} | {"failover": failovers}
        schedule = Schedule(deployment, counts, rounds, len(heard["everything"]))
        live = DAYS[DAYS.index(OUTAGE[-1]) + 1 :]
        cut, no_broker_on = small_flood.files_of(live[-2])[0], deployment.random.choice(live)
        deployment.stand_in.fail(Fault.CUT, 2, name=cut.name)

        for days in [*([day] for day in DAYS if day < OUTAGE[0]), OUTAGE, *([d] for d in live)]:
            files = small_flood.files_of(*days)
            if days == OUTAGE:
                _list_while_no_ingestor_runs(deployment, files)
            elif days == [no_broker_on]:
                deployment.proxy.close()
                deployment.list_files(files)
                schedule.go_on_for(outage_s)
                deployment.proxy.open(deployment.tansu.port)
            else:
                deployment.list_files(files)
                if days[0] > DAYS[0] and not deployment.faults["freeze"]:
                    _freeze_an_ingestor_as_it_writes(deployment)
            schedule.until(deployment.is_drained)
            print(
                f"{time.monotonic() - began:4.0f} s {days[-1]} {dict(deployment.faults)}",
                flush=True,
            )
        assert not any(schedule.due.values()), "some were never caught at work"
        assert len(deployment.stand_in.requests("storage", cut.name)) > 2

        monitor, serial = deployment.monitor, deployment.monitor.window.progress().serial
        deployment.list_files([reprocessed, corrupt])
        schedule.until(
            lambda: monitor.window.progress().serial > serial and deployment.is_drained()
        )
        assert [(f.name, f.state) for f in deployment.ledger.open_files()] == [
            (corrupt.name, "failed")
        ]

        broken = _stored(deployment.data, redis_url=deployment.valkey.url)
        assert broken == clean
        schedule.until(
            lambda: (
                subscribers.have_heard_the_end()
                and DeliveryStore(monitor.state).status().pending == 0
            )
        )
    assert subscribers.heard()["everything"] == heard["everything"]
    _check_who_was_told(subscribers.heard(), clean[0].alerts)
    deliveries = {name: len(messages) for name, messages in subscribers.heard().items()}
    repeats = sum(len(each.accepted) for each in subscribers.receivers.values())
    maps, alerts = len(clean[0].maps), len(clean[0].alerts)
    return Outcome(deployment.faults, maps, alerts, deliveries, repeats - sum(deliveries.values()))


def _list_while_no_ingestor_runs(deployment, files):
    for process in deployment.replicas["ingestor"]:
        assert process.stop() == 0, process.output
    deployment.list_files(files)
    for process in deployment.replicas["ingestor"]:
        process.start()


def _freeze_an_ingestor_as_it_writes(deployment):
    """The other must take the archive's lock and finish the day. Then the frozen one wakes."""
    if frozen := deployment.freeze_holder_of_archive():
        [other] = set(deployment.replicas["ingestor"]) - {frozen}
        before = other.output.count("whose holder stood still")
        deployment.wait(deployment.is_drained)
        frozen.send(signal.SIGCONT)
        deployment.faults["freeze"] += other.output.count("whose holder stood still") > before


def _late_files(folder, small_flood):
    day, spacecraft = DAYS[-3], SPACECRAFT[0]
    reprocessed = write_granule(folder, SCENE, spacecraft, day, seed=1)
    assert reprocessed.name in [path.name for path in small_flood.files_of(day)]
    corrupt = folder / reprocessed.name.replace(f"cyg{spacecraft:02}", "cyg08")
    corrupt.write_bytes(reprocessed.read_bytes()[:20_000])
    return reprocessed, corrupt


def _clean_run(folder, small_flood, reprocessed):
    data = small_flood.with_baseline(folder / "data")
    with Subscribers() as subscribers:
        (folder / "floodglint.toml").write_text(subscribers.settings, "utf-8")
        for files in (small_flood.files, reprocessed):
            ForkedProcess(["replay", files, BBOX, "--data-dir=data"], folder / "log").run()
    (results, events), heard = _stored(data), subscribers.heard()
    assert list(results.maps) == DAYS
    types = [alert["type"] for alert in results.alerts]
    assert types == ["flood.started", *["flood.updated"] * (len(types) - 2), "flood.ended"]
    assert results.alerts[0]["data"]["window_end"] in OUTAGE
    assert all(alert["data"]["area_km2"] < LARGE_KM2 for alert in results.alerts)
    _check_who_was_told(heard, results.alerts)
    return (results, events), heard


def _check_who_was_told(heard, alerts):
    """How soon a flood is seen to be large depends on when a notifier looks. The rest does not."""
    raised = [alert["data"]["alert_id"] for alert in alerts]
    sent = {name: [each["data"]["alert_id"] for each in heard[name]] for name in heard}
    assert (sent["everything"], sent["elsewhere"]) == (raised, [])
    assert sent["large"] == raised[-len(sent["large"]) :]
    first = heard["large"][0]
    assert first["data"]["area_km2"] >= LARGE_KM2 or first["type"] == "flood.ended"


def _stored(data_dir, **settings):
    """The window, each day's map and the alerts; and each event with its history."""
    results = maps_and_alerts(data_dir, **settings)
    alerts = [alert.model_dump(exclude={"data": {"issued_at"}}) for alert in results.alerts]
    with Monitor.open(Settings(data_dir=data_dir, **settings)) as monitor:
        store = monitor.events
        events = {e.event_id: (e, store.history(e.event_id)) for e in store.all_events()}
    return replace(results, alerts=alerts), events
