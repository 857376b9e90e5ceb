"""What a data directory remembers, and what becomes of the floods in a region that it forgets."""

import pytest

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.regions import forget_region
from floodglint.services.monitor.replay import replay_files
from floodglint.services.simulator.table import write_table
from tests.support.in_process import floodglint
from tests.support.one_tile import BOX, DAYS, SCENE, new_settings, results
from tests.support.receiver import SECRET, Receiver

pytestmark = pytest.mark.xdist_group("one-tile")

WEST, EAST = Box.of(142, -33, 142.4, -32), Box.of(142.4, -33, 143, -32)


def flooded(tmp_path, *regions, **changes):
    given = {"bbox": list(map(str, regions)), **changes}
    settings = Settings(data_dir=new_settings(tmp_path).data_dir, **given)
    replay_files([write_table(tmp_path / "flood.parquet", SCENE, DAYS[2:6])], settings)
    return settings


def test_the_flood_of_a_forgotten_region_ends_and_its_subscriber_hears(tmp_path):
    with Receiver() as receiver:
        subscriber = {"name": "duty", "url": receiver.url, "modes": ["simulated"]}
        settings = flooded(tmp_path, BOX, subscriptions=[subscriber], webhook_secret=SECRET)
        forget_region(settings, BOX)
    last = receiver.alerts[-1]
    assert (last["type"], last["data"]["change"]) == ("flood.ended", "unwatched")
    assert last["data"]["event_id"] == receiver.alerts[0]["data"]["event_id"]
    with Monitor.open(settings) as monitor:
        assert monitor.events.open_count() == 0


def test_a_flood_goes_on_in_the_region_that_remains_and_is_not_said_to_shrink(tmp_path):
    settings = flooded(tmp_path, WEST, EAST)
    before = results(settings).alerts
    forget_region(settings, EAST)
    assert results(settings).alerts == before
    with Monitor.open(settings) as monitor:
        [event] = monitor.events.open_events()
    assert event.event_id == before[0]["data"]["event_id"]
    assert event.summary.bbox.east == pytest.approx(WEST.east)
    assert event.summary.unobserved_km2 < 100


@pytest.mark.parametrize(
    "command",
    [
        ("baseline", "build", "bad.nc"),
        ("baseline", "build", "elsewhere.parquet"),
        ("baseline", "build"),
        ("replay", "bad.nc"),
        ("run", "--once", "--watch=typo"),
    ],
)
def test_a_command_that_fails_leaves_no_box_behind(tmp_path, command):
    (tmp_path / "bad.nc").write_text("not netCDF")
    write_table(tmp_path / "elsewhere.parquet", SCENE, DAYS[:1])
    (directory := DataDirectory.create(tmp_path / "data")).remember(BOX)
    before = directory.record
    floodglint(*command, "--bbox=10,10,11,11", "--data-dir=data", cwd=tmp_path, status=1)
    assert directory.record == before


@pytest.mark.parametrize("box", ["67,25,73", "73,25,67,28", ""])
@pytest.mark.parametrize(
    "command",
    [
        "run --bbox=",
        "ingestor --bbox=",
        "replay x --bbox=",
        "baseline build x --bbox=",
        "baseline import x --bbox=",
        "export x.nc --bbox=",
        "samples x --out=x.csv --bbox=",
        "site x --out=x.nc --bbox=",
        "watermask x --method=sr --out=x.nc --bbox=",
        "tune x --reference=x --method=sr --bbox=",
        "subscriptions add x http://127.0.0.1:0 --bbox=",
        "regions --forget=",
    ],
)
def test_a_malformed_box_is_a_wrong_command_line(tmp_path, command, box):
    said = floodglint(*(command + box).split(), cwd=tmp_path, status=2).stderr
    assert f"box {box}:" in said
    assert not list(tmp_path.iterdir())
