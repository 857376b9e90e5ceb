"""Simulated samples stay out of a real monitor, by whichever way they come."""

import pytest

from floodglint.common.errors import SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.kind import DataKind
from floodglint.schemas.maps import Mode
from floodglint.services.monitor.baseline import build_baseline
from floodglint.services.monitor.errors import NoReadableFileError
from floodglint.services.monitor.files import open_files
from floodglint.services.monitor.live import run_monitor
from floodglint.services.monitor.rebuild import rebuild_window
from floodglint.services.monitor.replay import replay_files
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import StandIn
from floodglint.services.simulator.table import write_table
from tests.support.one_tile import DAYS, SCENE, new_settings, results, unmarked_table
from tests.support.podaac import settings_for

pytestmark = pytest.mark.xdist_group("one-tile")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def live(tmp_path, folder):
    settings = new_settings(tmp_path)
    quick = settings.ingest.model_copy(update={"settle_s": 0.1})
    settings = settings.model_copy(update={"ingest": quick})
    unmarked_table(folder / "real.parquet", DAYS[:2])
    run_monitor(settings, once=True, watch=folder)
    return settings


def modes(settings):
    with Monitor.open(settings) as monitor:
        return {monitor.window.progress().mode, *(each.mode for each in monitor.maps.entries())}


def test_every_way_in_is_refused_and_changes_nothing(live, folder):
    before, record = results(live), DataDirectory(live.data_dir).record
    simulated = write_table(folder / "simulated.parquet", SCENE, DAYS[2:4])
    assert run_monitor(live, once=True, watch=folder).failed_files == 1
    assert "is simulated, and the data directory holds real data" in open_files(live)[0].cause
    with pytest.raises(NoReadableFileError):
        replay_files([simulated], live)
    with pytest.raises(NoReadableFileError):
        build_baseline(live, [simulated])
    with StandIn() as stand_in, pytest.raises(SettingsError, match="holds real data"):
        run_monitor(settings_for(stand_in, live.data_dir), once=True)
    assert (results(live), modes(live)) == (before, {Mode.LIVE})
    assert DataDirectory(live.data_dir).record == record


def test_a_rehearsal_may_have_a_real_baseline_and_then_refuses_real_files(tmp_path, folder):
    settings = new_settings(tmp_path)
    build_baseline(settings, [unmarked_table(tmp_path / "history.parquet", DAYS[:2])])
    with StandIn() as stand_in:
        for path in filter(None, (write_granule(folder, SCENE, n, DAYS[2]) for n in range(1, 9))):
            stand_in.add(path)
        run_monitor(settings_for(stand_in, settings.data_dir), once=True)
    assert modes(settings) == {Mode.SIMULATED}
    with pytest.raises(NoReadableFileError):
        replay_files([unmarked_table(tmp_path / "real.parquet", DAYS[3:4])], settings)


def test_rebuild_makes_a_monitor_live_again_that_had_taken_one(live, folder, tmp_path, caplog):
    with pytest.MonkeyPatch.context() as as_release_0_1:
        as_release_0_1.setattr(DataKind, "admit_file", lambda *_, **__: None)
        replay_files([write_table(tmp_path / "simulated.parquet", SCENE, DAYS[6:7])], live)
    (live.data_dir / "kind.json").unlink()
    unmarked_table(folder / "flood.parquet", DAYS[2:6])
    run_monitor(live, once=True, watch=folder)
    assert "run `floodglint rebuild`" in caplog.text
    assert Mode.SIMULATED in modes(live)

    rebuild_window(live)
    replay_files([folder], clean := new_settings(tmp_path, "clean"))
    assert modes(live) == {Mode.LIVE}
    assert results(live).window == results(clean).window
    assert results(live).maps == results(clean).maps
    with Monitor.open(live) as monitor:
        [event], alert = monitor.events.open_events(), monitor.events.alerts()[-1]
    assert (alert.type, alert.data.mode) == ("flood.started", Mode.LIVE)
    assert alert.data.event_id == event.event_id
