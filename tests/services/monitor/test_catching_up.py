"""Whatever brings the files, and however many at once, the maps and alerts are a replay's."""

import shutil
from contextlib import ExitStack
from datetime import timedelta

import pytest

from floodglint.common.bus.interface import Topic
from floodglint.common.runtime.host import Host
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.backlog import Backlog
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.feed import Feed
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import Mode
from floodglint.services.detector.service import Detector
from floodglint.services.gridder.service import Gridder
from floodglint.services.ingestor import folder_finder
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.publisher import groups_of
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.monitor.live import run_monitor
from floodglint.services.monitor.rebuild import rebuild_window
from floodglint.services.monitor.replay import replay_files
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import Fault, StandIn
from floodglint.services.simulator.table import write_table
from tests.support.command import floodglint
from tests.support.ingesting import ingesting, status
from tests.support.one_tile import BOX, DAYS, SCENE, new_settings, results
from tests.support.podaac import settings_for
from tests.support.shared import shared

pytestmark = pytest.mark.xdist_group("one-tile")

BEFORE = DAYS[:2]
"""Then comes an outage, with a flood at its start."""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("level-1")
    return {
        day: [path for n in (1, 3, 5, 7) if (path := write_granule(folder, SCENE, n, day))]
        for day in DAYS
    }


def of(files, days):
    return [path for day in days for path in files[day]]


@pytest.fixture(scope="module")
def replayed(files, tmp_path_factory):
    settings = new_settings(tmp_path_factory.mktemp("replayed"))
    replay_files(of(files, DAYS), settings)
    found = results(settings)
    assert found.alerts[0]["type"] == "flood.started"
    assert found.alerts[0]["data"]["window_end"] < DAYS[-1] - timedelta(15)
    return found


@pytest.fixture
def stand_in():
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def settings(stand_in, tmp_path):
    data_dir = new_settings(tmp_path).data_dir
    return settings_for(stand_in, data_dir, ingest={"hold_pause_s": 0}, bbox=[str(BOX)])


def run(settings, stand_in, paths):
    for path in paths:
        stand_in.add(path)
    return run_monitor(settings, once=True)


def test_an_outage_longer_than_the_window_misses_no_day(
    files, replayed, settings, stand_in, caplog
):
    run(settings, stand_in, of(files, BEFORE))
    late = files[DAYS[3]][0].name
    stand_in.fail(Fault.ARCHIVE_DOWN, 2 * settings.ingest.tries, name=late)
    with caplog.at_level("INFO", "floodglint"):
        assert run(settings, stand_in, of(files, DAYS[2:])).failed_files == 0
    assert results(settings) == replayed
    assert f"caught up: the window ends on {DAYS[-1]}" in caplog.messages


def test_a_file_that_keeps_failing_is_left_behind(files, settings, stand_in):
    stand_in.fail(Fault.ARCHIVE_DOWN, name=(name := files[DAYS[1]][0].name))
    assert run(settings, stand_in, of(files, DAYS[:4])).failed_files == 1
    assert list(results(settings).maps) == DAYS[:4]
    tries = settings.ingest.tries * (1 + settings.ingest.hold_tries)
    assert len(stand_in.requests("archive", name)) >= tries


@pytest.mark.parametrize("redis", ["older", "empty"])
def test_a_restored_redis_catches_up_with_the_archive_and_then_the_catalogue(
    files, replayed, settings, stand_in, tmp_path, redis
):
    valkey, backup = settings.data_dir / "valkey", tmp_path / "backup"
    run(settings, stand_in, of(files, BEFORE))
    shutil.copytree(valkey, backup)
    replay_files(of(files, DAYS[2:4]), settings)  # The catalogue never lists these.
    shutil.rmtree(valkey)
    if redis == "older":
        backup.rename(valkey)
    run(settings, stand_in, of(files, DAYS[4:]))
    assert results(settings) == replayed


def test_a_window_left_long_ago_is_not_caught_up_with_unasked(files, settings, stand_in, caplog):
    replay_files(of(files, DAYS[:1]), settings)
    ingest = settings.ingest.model_copy(update={"catch_up_days": 20})
    run(settings.model_copy(update={"ingest": ingest}), stand_in, of(files, [DAYS[1], DAYS[-1]]))
    assert list(results(settings).maps) == [DAYS[0], DAYS[-1]]
    assert "only with --since" in caplog.text


def die_in_the_middle_of_a_day(monitor, **options):
    """Run until a day is half sent, and leave the lease behind. Gives that day."""
    ingestor, publish, sent = Ingestor(monitor, Mode.LIVE, **options), monitor.bus.publish, []

    def publish_or_die(topic, messages):
        if topic == Topic.SAMPLES and (day := Backlog(monitor.state).span().released) >= DAYS[2]:
            if day in sent:
                monitor.state.redis.set(monitor.state.key("backlog", "publisher"), "dead", px=500)
                raise SystemExit
            sent.append(day)
        publish(topic, messages)

    monitor.bus.publish = publish_or_die
    services = [*ingestor.services, Gridder(monitor), Detector(monitor)]
    with pytest.raises(SystemExit), Host(services) as host:
        host.wait_until(ingestor.is_idle)
    return sent[-1]


@pytest.mark.parametrize("bus", ["streams", "kafka"])
def test_replicas_go_on_from_one_that_died_in_the_middle_of_a_day(
    files, replayed, settings, stand_in, bus, request
):
    for path in of(files, DAYS):
        stand_in.add(path)
    if bus == "kafka":
        bootstrap = request.getfixturevalue("tansu").bootstrap
        settings = settings.model_copy(update={"kafka_bootstrap": bootstrap})
    directory = DataDirectory.create(settings.data_dir)
    directory.remember(BOX)
    with ExitStack() as stack:
        doomed, *others = (stack.enter_context(Monitor.connect(settings, directory)) for _ in "abc")
        day = die_in_the_middle_of_a_day(doomed, since=DAYS[0])
        assert day in {group.day for group in Backlog(doomed.state).until(day)}
        hosts = [stack.enter_context(ingesting(each)) for each in others]
        hosts[0].wait_until(lambda: all(host.is_idle() for host in hosts))
        assert status(doomed).done_files == len(of(files, DAYS))
    assert results(settings) == replayed


def test_a_replay_does_not_pass_over_days_that_a_stopped_monitor_left_waiting(
    files, replayed, settings
):
    (directory := DataDirectory.create(settings.data_dir)).remember(BOX)
    with Monitor.connect(settings, directory) as monitor:
        intake = Intake(directory, settings.screening, monitored=True)
        for path in of(files, DAYS[:-1]):
            Backlog(monitor.state).add(groups_of(intake.take_file(path), DAYS[0]))
    replay_files(files[DAYS[-1]], settings)
    assert results(settings) == replayed


def test_a_day_waits_while_files_are_still_being_copied_into_the_folder(
    settings, tmp_path, monkeypatch
):
    folder, clock = tmp_path / "in", [0]
    folder.mkdir()
    monkeypatch.setattr(folder_finder, "monotonic", lambda: clock[0])
    (directory := DataDirectory.create(settings.data_dir)).remember(BOX)
    newest, oldest = (write_table(tmp_path / f"{d}.parquet", SCENE, [d]) for d in DAYS[::-10])
    newest.rename(folder / newest.name)
    with Monitor.connect(settings, directory) as monitor, ingesting(monitor, watch=folder) as host:

        def wait_for_a_whole_look():
            for _ in range(2):
                mark = Feed(monitor.state).poll_mark()
                host.wait_until(lambda mark=mark: Feed(monitor.state).poll_mark() != mark)

        wait_for_a_whole_look()
        clock[0] = 0.06  # The files settle in 0.1 s.
        oldest.rename(folder / oldest.name)
        wait_for_a_whole_look()
        clock[0] = 0.12
        host.wait_until(lambda: status(monitor).done_files == 1)
        wait_for_a_whole_look()
        assert Backlog(monitor.state).span().first == DAYS[-1]
        clock[0] = 1
        host.wait_until(lambda: status(monitor).done_files == 2 and host.is_idle())
        assert monitor.maps.days() == [DAYS[0], DAYS[-1]]


def test_tables_of_several_days_under_misleading_names_are_mapped_in_order(settings, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    for name, days in {"a-2031-01-01": DAYS[::2], "b": DAYS[5::2], "c": DAYS[1:5:2]}.items():
        write_table(folder / f"{name}.parquet", SCENE, days)
    run_monitor(settings, once=True, watch=folder)
    replay_files([folder], clean := new_settings(tmp_path / "clean"))
    assert results(settings) == results(clean)
    assert list(results(settings).maps) == DAYS


def test_rebuild_since_makes_past_maps_and_events_and_repeats_no_alert(files, replayed, tmp_path):
    settings = new_settings(tmp_path)
    replay_files(of(files, DAYS[-1:]), settings)
    replay_files(of(files, DAYS[:-1]), settings)
    assert (list(results(settings).maps), results(settings).alerts) == (DAYS[-1:], [])
    assert rebuild_window(settings, since=DAYS[0]) == (DAYS[-1], len(replayed.alerts))
    assert results(settings) == replayed
    still_open = int(replayed.alerts[-1]["type"] != "flood.ended")
    assert rebuild_window(settings, since=DAYS[4]) == (DAYS[-1], 0)
    assert results(settings) == replayed
    with Monitor.open(settings) as monitor:
        listed = [alert for kind in Kind for alert in monitor.events.alerts_of(kind)]
        assert (len(listed), monitor.events.open_count()) == (len(replayed.alerts), still_open)


def test_rebuild_since_gives_a_known_flood_its_past_under_the_same_id(tmp_path):
    settings = new_settings(tmp_path)
    replay_files([write_table(tmp_path / "flood.parquet", SCENE, DAYS[:6])], settings)
    replayed = results(settings)
    shutil.rmtree(settings.data_dir / "valkey")
    rebuild_window(settings)
    [told] = results(settings).alerts
    first = replayed.alerts[0]["data"]["started"]
    assert told["data"]["started"] > first

    assert rebuild_window(settings, since=DAYS[0]) == (DAYS[5], 0)
    assert results(settings).alerts == [told]
    assert results(settings).maps == replayed.maps
    with Monitor.open(settings) as monitor:
        [event] = monitor.events.all_events()
        assert (event.event_id, event.summary.started) == (told["data"]["event_id"], first)
        assert monitor.events.history(event.event_id)[0].window_end == first


def test_sindhs_monsoon_in_a_watched_folder_is_its_replay_but_live(tmp_path):
    sindh, folder = shared("data/sindh"), tmp_path / "in"
    folder.mkdir()
    for path in sorted(sindh.glob("2022/*.parquet"), reverse=True):
        if "2022-06" <= path.stem < "2022-11":
            shutil.copy(path, folder)
    box = "--bbox=67.5,26,69,27.5"
    floodglint("baseline", "build", sindh / "2023", box, "--data-dir=live", cwd=tmp_path)
    shutil.copytree(tmp_path / "live", tmp_path / "replay")
    floodglint("run", "--once", "--watch=in", "--data-dir=live", cwd=tmp_path)
    floodglint("replay", "in", "--data-dir=replay", cwd=tmp_path)
    live, replay = (new_settings(tmp_path, name) for name in ("live", "replay"))
    assert results(live) == results(replay)
    assert len(results(live).alerts) > 2
    with Monitor.open(live) as monitor:
        assert {alert.data.mode for alert in monitor.events.alerts()} == {Mode.LIVE}
