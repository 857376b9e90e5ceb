"""`export` of several days, and as a GeoPackage."""

import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rioxarray  # noqa: F401 (it adds `rio`)
import xarray as xr

from tests.support.alerts import raise_alert
from tests.support.api import DAYS, replay_a_flood
from tests.support.in_process import floodglint


@pytest.fixture
def export(monitor, valkey, tmp_path):
    replay_a_flood(monitor)
    settings = monitor.settings
    variables = {"FLOODGLINT_REDIS_URL": valkey.url, "FLOODGLINT_NAMESPACE": settings.namespace}
    return lambda *arguments, status=0: floodglint(
        "export", *arguments, "--data-dir=data", cwd=tmp_path, status=status, **variables
    )


def test_each_step_of_a_series_is_that_days_map(export, tmp_path):
    assert "2 in all" in export("all.nc", "--from=2022-08-22", "--to=2022-09-11").stderr
    series = xr.load_dataset(tmp_path / "all.nc")
    assert series.time.dt.date.values.tolist() == DAYS[1:]
    assert (series.flood_class == 3).sum(["lat", "lon"]).values.tolist() == [625, 225]
    assert (series.newest_sample - series.time == np.timedelta64(18, "h")).all()
    assert series["mode"].values.tolist() == ["replay", "replay"]
    assert series.flood_class.rio.crs == "EPSG:4326"
    export("one.nc", "--date=2022-08-28")
    one = xr.load_dataset(tmp_path / "one.nc").squeeze()
    for name in one.data_vars:
        np.testing.assert_array_equal(series.isel(time=0)[name], one[name], name)
    checker = Path(sys.executable).with_name("compliance-checker")
    checked = subprocess.run([checker, "--test=cf:1.11", tmp_path / "all.nc"], capture_output=True)
    assert checked.returncode == 0, checked.stdout.decode()


def test_either_end_may_be_left_open(export, tmp_path):
    export("early.nc", "--to=2022-08-28", "--bbox=68,27,69,28")
    assert xr.load_dataset(tmp_path / "early.nc").flood_class.shape == (2, 50, 50)


def test_a_series_that_cannot_be_written_says_why(export, tmp_path):
    for cause, status, *arguments in [
        ("only netCDF", 1, "out.tif", "--from=2022-08-01"),
        ("swap them", 1, "out.nc", "--from=2022-09-01", "--to=2022-08-01"),
        ("2022-08-21 to 2022-09-11", 1, "out.nc", "--from=2023-01-01"),
        ("--date is for one map", 2, "out.nc", "--from=2022-08-01", "--date=2022-08-28"),
    ]:
        assert cause in export(*arguments, status=status).stderr
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_geopackage_holds_the_water_and_the_events_of_its_day(export, monitor, tmp_path):
    raise_alert(monitor, "paddies", window_end=DAYS[0], kind="seasonal")
    raise_alert(monitor, "later", window_end=DAYS[2])

    def read(layer, *arguments):
        export("out.gpkg", *arguments)
        return geopandas.read_file(tmp_path / "out.gpkg", layer=layer)

    water = read("water", "--date=2022-08-28").set_index("name")
    assert water.crs == "EPSG:4326"
    assert water.geometry["unusual_flood"].bounds == pytest.approx((67.9, 27.3, 68.4, 27.8))
    assert water.area_km2["unusual_flood"] == pytest.approx(2741, abs=1)
    events = read("events", "--date=2022-08-28").set_index("event_id")
    assert events.area_km2.to_dict() == {"larkana": 2741, "thar": 1234.5}
    assert list(read("events", "--kind=seasonal").event_id) == ["paddies"]
    assert list(read("events", "--kind=all", "--bbox=72,27,73,28").event_id) == ["thar"]
    assert read("water", "--bbox=72,27,73,28").empty
    assert "holds classes" in export("out.gpkg", "--layer=sr_db", status=1).stderr
