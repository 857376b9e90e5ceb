import threading
from datetime import date, timedelta

import numpy as np
import pytest

from floodglint.common.runtime.host import Host
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import Evidence, FloodMap
from floodglint.common.science.events.tracking import track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.backlog import Backlog
from floodglint.common.store.records import write_record
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.operations import UpkeepSettings
from floodglint.schemas.window import day_number
from floodglint.services.detector.baseline import build_from_archive, import_mask
from floodglint.services.detector.upkeep import Upkeep
from tests.support.samples import reading_of
from tests.support.servers import eventually

BOX = Box.of(68, 26, 69, 26.4)
GRID = Grid.covering(BOX)
START = date(2021, 1, 1)
LAND_DB, WATER_DB = 146, 163
IS_WEST = np.broadcast_to(GRID.lons < 68.3, GRID.shape)


def days(first, last):
    return [START + timedelta(n) for n in range(first, last, 5)]


def archive(monitor, name, some_days, *, west_db=LAND_DB, east_db=LAND_DB):
    """A sample in every cell on each day."""
    lat, lon = (each.ravel() for each in np.meshgrid(GRID.lats, GRID.lons, indexing="ij"))
    sr_db = np.where(IS_WEST, west_db, east_db).ravel()
    parts = [Samples.of(time=f"{day}T12:00", lat=lat, lon=lon, sr_db=sr_db) for day in some_days]
    path = monitor.directory.path / f"{name}.parquet"
    entry = monitor.archive.add(
        path, reading_of(*parts), monitor.settings.screening, monitored=True
    )
    monitor.state.redis.hset(monitor.state.key("window", "state"), "end", day_number(some_days[-1]))
    return entry


def build(monitor, entry):
    build_from_archive(monitor.directory, BOX, [(entry, d) for d in entry.days], monitor.settings)


def commit(monitor, day, changes=()):
    serial = monitor.state.redis.hincrby(monitor.state.key("window", "state"), "serial")
    assert monitor.events.commit(serial, day, Mode.LIVE, changes)


def upkeep(monitor, **settings):
    chosen = monitor.settings.model_copy(update={"upkeep": UpkeepSettings(**settings)})
    Upkeep(Monitor(chosen, monitor.directory, monitor.state), threading.Event()).do_what_is_due()


@pytest.fixture(autouse=True)
def _region(monitor):
    monitor.directory.remember(BOX)


def test_a_refresh_learns_new_water_but_not_a_flood(monitor):
    build(monitor, archive(monitor, "dry", days(0, 60)))
    wet_days = days(60, 200)
    archive(monitor, "wet", wet_days, west_db=WATER_DB, east_db=WATER_DB)
    flood_map = FloodMap.blank(GRID)
    flood_map.flood_class[IS_WEST], flood_map.likelihood[IS_WEST] = 3, 95
    flood_map.evidence[IS_WEST] = Evidence.CONFIRMED | Evidence.SR
    (change,) = track([], [flood_map], wet_days[1], monitor.settings.events)
    commit(monitor, wet_days[1], [(change.event, None)])

    upkeep(monitor)
    (part,) = monitor.baseline.record.parts
    assert (part.first_day, part.last_day) == (START, wet_days[-4])  # The window stays out.
    normal_db = monitor.baseline.read(GRID).on_day(wet_days[15]).normal_db
    assert normal_db[10, 5] == pytest.approx(LAND_DB, abs=1.5)
    assert normal_db[10, 45] > LAND_DB + 10


def test_a_baseline_waits_for_enough_newer_days(monitor):
    build(monitor, archive(monitor, "old", days(0, 60)))
    archive(monitor, "new", days(60, 100))
    upkeep(monitor)
    assert monitor.baseline.record.generation == 1


@pytest.mark.parametrize(("span_days", "origin"), [(200, "imported"), (380, "built")])
def test_an_imported_mask_gives_way_only_to_a_year_of_samples(monitor, span_days, origin):
    path = monitor.directory.path / "mask.tif"
    import_mask(monitor.directory, BOX, path, lambda g: np.zeros(g.shape, "f4"))
    archive(monitor, "samples", days(0, span_days))
    upkeep(monitor)
    assert monitor.baseline.record.parts[-1].origin == origin


def test_old_maps_and_files_are_deleted_and_only_when_the_job_is_due(monitor):
    old, new = archive(monitor, "old", days(0, 10)), archive(monitor, "new", days(90, 100))
    leftover = monitor.directory.archive / "days" / str(min(new.days)) / "crashed.1.parquet"
    leftover.touch()

    def add_map(day):
        monitor.maps.put(day, *tiles_over(GRID), 1, FloodMap.blank(GRID), None)
        commit(monitor, day)

    for day in (*old.days, *new.days):
        add_map(day)
    upkeep(monitor, map_days=30, archive_days=30)
    assert monitor.maps.days() == list(new.days)
    assert list(monitor.archive.entries()) == [new]
    assert monitor.archive.is_whole(new)
    assert len(list(monitor.directory.archive.rglob("*.parquet"))) == len(new.days)

    add_map(START)
    upkeep(monitor, map_days=30)  # As another replica would, a moment later.
    assert START in monitor.maps.days()


def test_the_archive_is_kept_by_default(monitor):
    entries = [archive(monitor, "a", days(0, 5)), archive(monitor, "b", days(1000, 1005))]
    upkeep(monitor)
    assert list(monitor.archive.entries()) == entries


def test_hosted_upkeep_runs_each_job_and_records_when_it_is_next_due(monitor):
    state, stopping = monitor.state, threading.Event()
    with Host([Upkeep(monitor, stopping)], stopping):
        eventually(lambda: state.redis.ttl(state.key("upkeep", "baseline")) > 80_000)
    assert len(state.redis.keys(state.key("upkeep", "*"))) == 4


def test_a_refresh_waits_for_the_end_of_a_catch_up(monitor):
    build(monitor, archive(monitor, "old", days(0, 60)))
    archive(monitor, "new", days(60, 200))
    Backlog(monitor.state).note_goal(START + timedelta(300))
    upkeep(monitor)
    assert monitor.baseline.record.generation == 1
    Backlog(monitor.state).note_caught_up()
    upkeep(monitor)
    assert monitor.baseline.record.generation == 2


def test_a_refresh_leaves_out_simulated_files_among_real_ones(monitor):
    build(monitor, archive(monitor, "old", days(0, 60)))
    stray = archive(monitor, "new", days(60, 200)).model_copy(update={"simulated": True})
    write_record(monitor.directory.archive / "sources" / f"{stray.source}.json", stray)
    upkeep(monitor)
    assert monitor.baseline.record.generation == 1
