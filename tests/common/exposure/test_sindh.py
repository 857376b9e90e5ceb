"""The Sindh flood of 2022 with real districts and people, against a count made another way."""

import json
from datetime import date

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

from floodglint.common.exposure.tables import count_event, count_map
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.settings import Settings
from tests.support.command import floodglint
from tests.support.shared import shared

PEAK = date(2022, 9, 11)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The districts are imported before the replay, and the people after it."""
    folder, sindh = tmp_path_factory.mktemp("sindh"), shared("data/sindh")
    floodglint("baseline", "build", sindh / "2023", "--bbox=67,25,73,28.5", cwd=folder)
    districts = shared("data/exposure/districts-utm.zip")
    floodglint("exposure", "import", districts, "--as=districts", cwd=folder)
    files = sorted(sindh.glob("2022/2022-0[89]-*.parquet"))
    floodglint("replay", *files[2:6], cwd=folder)
    people = shared("data/exposure/population-2020.tif")
    floodglint("exposure", "import", people, "--as=population", cwd=folder)
    return folder


def independent(water):
    """Each district's km² and people under some water, by cutting polygons with no grid at all.

    It uses the districts in degrees, the raster's own pixels, and the ellipsoid.
    """
    districts = geopandas.read_file(shared("data/exposure/districts.gpkg"))
    with rasterio.open(shared("data/exposure/population-2020.tif")) as raster:
        people = raster.read(1, masked=True).filled(0)
        (west, _, _, north), side = raster.bounds, raster.res[0]
    rows, cols = np.indices(people.shape).reshape(2, -1)
    found = {}
    for name, shape in zip(districts.adm2_name, districts.make_valid(), strict=True):
        if not (wet := shape & water).area:
            continue
        left, bottom, right, top = wet.bounds
        x, y = west + cols * side, north - rows * side
        near = (x > left - side) & (x < right) & (y > bottom) & (y < top + side)
        pixels = shapely.box(x[near], y[near] - side, x[near] + side, y[near])
        shapely.prepare(wet)
        share = shapely.contains(wet, pixels).astype(float)
        is_cut = shapely.intersects(wet, pixels) & (share == 0)
        share[is_cut] = shapely.area(shapely.intersection(pixels[is_cut], wet)) / side**2
        area_km2 = geopandas.GeoSeries([wet], crs=4326).to_crs(6933).area.item() / 1e6
        found[name] = area_km2, float(share @ people.ravel()[near])
    return found


def test_every_district_is_within_5_percent_of_an_independent_count(folder):
    floodglint("export", "map.geojson", f"--date={PEAK}", cwd=folder)
    patches = geopandas.read_file(folder / "map.geojson")
    expected = independent(patches[patches["class"].isin([2, 3])].union_all())
    with Monitor.open(Settings(data_dir=folder / "floodglint-data")) as monitor:
        rows = {row.figures.name: row.figures for row in count_map(monitor, PEAK)[0].districts}
    assert len(expected) > 20
    errors = {
        name: (round(km2, 1), rows[name].flooded_km2 / km2 - 1, rows[name].people / people - 1)
        for name, (km2, people) in expected.items()
    }
    print(
        *(f"{n}: {km2} km², area {a:+.2%}, people {p:+.2%}" for n, (km2, a, p) in errors.items()),
        sep="\n",
    )
    assert {name: each for name, each in errors.items() if max(map(abs, each[1:])) > 0.05} == {}
    assert all(
        name in expected or name == "Rajasthan" or not row.flooded_km2 for name, row in rows.items()
    )


def test_alerts_name_the_water_and_events_gain_people_from_a_later_import(folder):
    alerts = [
        each["data"] for each in json.loads(floodglint("alerts", "--json", cwd=folder).stdout)
    ]
    largest = max(alerts, key=lambda each: each["flooded_km2"])
    assert "in Sindh" in largest["headline"]
    assert largest["people"] is None
    assert all(town["to_water_km"] <= 5 for town in largest["towns"])
    for rows in (largest["districts"], largest["provinces"]):
        areas = [row["flooded_km2"] for row in rows]
        assert areas == sorted(areas, reverse=True)
        assert sum(areas) == pytest.approx(largest["flooded_km2"], rel=0.001)

    with Monitor.open(Settings(data_dir=folder / "floodglint-data")) as monitor:
        count, state, _ = count_event(
            monitor, largest["event_id"], date.fromisoformat(largest["window_end"])
        )
    assert state.people == count.total.people > 1e6
    assert state.severity == "Extreme"

    floodglint("export", "event.tif", "--event", largest["event_id"], cwd=folder)
    with rasterio.open(folder / "event.tif") as raster:
        assert float(raster.tags()["greatest_extent_km2"]) > largest["flooded_km2"]
        assert raster.read(3).max() == 22
