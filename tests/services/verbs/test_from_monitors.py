"""`open_maps` and `read_events`, from a data directory and from its API."""

import gc
import pickle

import geopandas
import numpy as np
import pytest
import rioxarray  # noqa: F401 (it adds `rio`)
import xarray as xr

import floodglint
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.maps import MapStore
from floodglint.common.store.records import locked
from floodglint.schemas.settings import Settings
from tests.support.alerts import raise_alert
from tests.support.api import DAYS, FLOODS, TOKEN, flooded_map, replay_a_flood, serving
from tests.support.maps import dry_map, paint, publish

pytestmark = pytest.mark.xdist_group("verbs")


@pytest.fixture(params=["directory", "url"])
def source(request, monitor, valkey, monkeypatch):
    if request.param == "url":
        with serving(monitor) as client:
            yield str(client.base_url)
    else:
        monkeypatch.setenv("FLOODGLINT_REDIS_URL", valkey.url)
        monkeypatch.setenv("FLOODGLINT_NAMESPACE", monitor.settings.namespace)
        yield str(monitor.directory.path)


def test_maps_lie_along_time_with_their_age(monitor, source, tmp_path):
    replay_a_flood(monitor)
    with floodglint.open_maps(source) as maps:
        assert maps.time.dt.date.values.tolist() == DAYS
        assert (maps.flood_class == 3).sum(["lat", "lon"]).values.tolist() == [100, 625, 225]
        np.testing.assert_array_equal(maps.sr_db[1], flooded_map(FLOODS[1]).sr_db)
        assert maps.likelihood.sel(lat=26, lon=71.5, method="nearest").isnull().all()
        assert (maps.newest_sample - maps.time == np.timedelta64(18, "h")).all()
        assert maps["mode"].values.tolist() == ["replay"] * 3
        assert maps.flood_class.isel(time=slice(0)).values.shape == (0, 175, 300)
        maps.to_netcdf(tmp_path / "maps.nc")
        saved = xr.load_dataset(tmp_path / "maps.nc")
        xr.testing.assert_equal(saved, maps)
    assert saved.flood_class.rio.crs == maps.rio.crs == "EPSG:4326"


def test_only_what_is_used_is_read(monitor, source, monkeypatch):
    replay_a_flood(monitor)
    reads, read = [], MapStore.read

    def noting(self, day, grid, layers):
        reads.append((day, grid.shape, layers))
        return read(self, day, grid, layers)

    monkeypatch.setattr(MapStore, "read", noting)
    with floodglint.open_maps(source, (67.5, 27, 69, 28)) as maps:
        chosen = maps.flood_class.sel(time="2022-08-28", lat=slice(27.6, 27.4), lon=slice(68, 68.1))
        assert "flood_class" in repr(maps)
        assert reads == []
        assert (chosen.values == 3).all()
    assert reads == [(DAYS[1], (10, 5), ["flood_class"])]


def test_dask_can_send_it_to_another_process(monitor, source):
    replay_a_flood(monitor)
    with floodglint.open_maps(source) as maps:
        flooded = (maps.flood_class.chunk(time=1) == 3).sum(["lat", "lon"])
        assert pickle.loads(pickle.dumps(flooded)).values.tolist() == [100, 625, 225]


def test_regions_either_side_of_the_antimeridian_with_a_gap(monitor, source):
    west = paint(dry_map("178,-17,179,-16"), "178,-17,178.2,-16.8", flood_class=3)
    publish(monitor, DAYS[0], west, dry_map("-180,-17,-179,-16"))
    with floodglint.open_maps(source) as maps:
        classes = maps.flood_class[0].sel(lat=-16.9, method="nearest")
        found = [int(classes.sel(lon=x, method="nearest")) for x in (178.1, 179.5, -179.5, 0)]
        assert found == [3, 255, 0, 255]
        assert (maps.flood_class != 255).sum() == 2 * 50 * 50


def test_events_make_a_geodataframe_and_follow_the_kind(monitor, source):
    replay_a_flood(monitor)
    raise_alert(monitor, "paddies", "started", window_end=DAYS[-1], kind="seasonal")
    frame = geopandas.GeoDataFrame.from_features(floodglint.read_events(source), crs=4326)
    assert sorted(frame.event_id) == ["larkana", "thar"]
    assert frame.set_index("event_id").area_km2["larkana"] == 987
    assert frame.is_valid.all()
    assert [each["id"] for each in floodglint.read_events(source, kind="seasonal")] == ["paddies"]


def test_events_come_from_every_page(monitor, source):
    for n in range(101):
        raise_alert(monitor, f"flood{n}", "started")
    assert len({each["id"] for each in floodglint.read_events(source)}) == 101


def test_what_is_not_there_is_named(monitor, source):
    with pytest.raises(floodglint.NotFoundError, match="no map yet"):
        floodglint.open_maps(source)
    replay_a_flood(monitor)
    with pytest.raises(floodglint.NotFoundError, match="outside what is watched"):
        floodglint.open_maps(source, (0, 0, 1, 1))


def test_a_private_api_takes_its_token_and_one_that_is_gone_may_return(monitor):
    replay_a_flood(monitor)
    with serving(monitor, api_token=TOKEN, api={"private": True}) as client:
        url = str(client.base_url)
        with pytest.raises(floodglint.SettingsError, match="token="):
            floodglint.open_maps(url)
        maps = floodglint.open_maps(url, token=TOKEN)
        assert (maps.flood_class[0] == 3).sum() == 100
    with maps, pytest.raises(floodglint.RetryableError, match="cannot be reached"):
        maps.load()


def test_the_embedded_server_stops_when_the_maps_are_closed_or_dropped(tmp_path):
    with Monitor.connect(Settings(data_dir=tmp_path), DataDirectory.create(tmp_path)) as monitor:
        replay_a_flood(monitor)

    def is_running():
        try:
            with locked(tmp_path / "valkey" / "server.lock", wait=False):
                return False
        except BlockingIOError:
            return True

    with floodglint.open_maps(tmp_path) as maps:
        assert is_running()
    assert not is_running()
    assert (maps.flood_class[0] == 3).sum() == 100
    del maps
    gc.collect()
    assert not is_running()
