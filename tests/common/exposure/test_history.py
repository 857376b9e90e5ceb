"""An event's outlines by date, and the files that are made of them."""

import io
from datetime import date, timedelta

import numpy as np
import pytest
import shapely
import xarray as xr
from lxml import etree
from rasterio.io import MemoryFile

from floodglint.common.science.exposure.history import inundation
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import pack, union
from tests.support.alerts import raise_alert
from tests.support.api import DAYS, FLOODS, detail, flooded_map, serving
from tests.support.exposure import cells_in
from tests.support.maps import publish
from tests.support.shared import shared


def follow(monitor, days=DAYS, floods=FLOODS, event_id="a", **fields):
    reached = []
    for day, box in zip(days, floods, strict=True):
        reached.append(cells_in(*box))
        tracked = {"cells": pack(reached[-1]), "reached": pack(union(reached))}
        raise_alert(monitor, event_id, window_end=day, bbox=box, tracked=tracked, **fields)


def drawn(feature):
    return shapely.geometry.shape(feature["geometry"])


def test_days_follow_the_rule_through_weekly_maps_gaps_and_unobserved_ground():
    days = [date(2022, 8, 1) + timedelta(n) for n in (0, 7, 14, 54, 55, 57)]
    classes = [(3, 0, 0), (3, 255, 0), (2, 3, 0), (3, 0, 0), None, (0, 0, 3)]
    cells = np.array([10, 11, 12])
    outlines = [each and [EventOutline(cells, np.array(each, np.uint8))] for each in classes]
    flood = inundation(np.arange(10, 14), days, outlines)
    assert flood.first_day.tolist() == [days[0], days[2], days[5], None]
    assert flood.days_under_water.tolist() == [7 + 7 + 15 + 1, 15, 1, 0]
    assert flood.days_unobserved.tolist() == [25 + 2, 7 + 25, 0, 0]


def test_an_event_is_shown_as_it_stood_on_a_day(monitor):
    follow(monitor)
    with serving(monitor) as client:
        for day, box in [*zip(DAYS, FLOODS, strict=True), (DAYS[1] + timedelta(1), FLOODS[1])]:
            feature = client.get(f"/v1/events/a?date={day}").json()
            assert drawn(feature).equals(shapely.box(*box))
            assert (feature["is_outline_kept"], len(feature["history"])) == (True, 3)
        assert "first mapped on 2022-08-21" in detail(
            client.get("/v1/events/a?date=2022-01-01"), 404
        )


def test_without_a_kept_outline_it_comes_from_the_map_and_says_so(monitor):
    follow(monitor)
    monitor.state.redis.delete(monitor.state.key("event", "a", "outlines"))
    publish(monitor, DAYS[1], flooded_map((68, 27.4, 68.1, 27.5)))
    with serving(monitor) as client:
        first, second = (client.get(f"/v1/events/a?date={day}").json() for day in DAYS[:2])
        extent = client.get("/v1/events/a/extent?format=geojson").json()
    assert drawn(first).equals(shapely.box(*FLOODS[0]))
    assert drawn(second).equals(shapely.box(68, 27.4, 68.1, 27.5))
    assert not second["is_outline_kept"]
    assert extent["metadata"]["maps_without_outline"] == "2"


def test_old_outlines_expire_but_not_those_of_alerts(monitor):
    days = [date(2022, 1, 1) + timedelta(n) for n in range(400)]
    follow(monitor, days[:1], FLOODS[:1])
    follow(monitor, days, FLOODS[:1] * 400, silently=True)
    monitor.events.expire_outlines(days[-1], 30)
    assert [day for day in days if monitor.events.outline("a", day)] == [days[0], *days[-30:]]
    assert monitor.state.redis.zcard(monitor.state.key("events", "outlines")) == 30


def test_every_format_has_the_extent_the_first_day_and_the_days(monitor):
    follow(monitor, mode="simulated")
    # A flood from the first day, which is taken in on the second, and dry on the third.
    follow(monitor, DAYS[:1], [(67.9, 27.3, 68, 27.4)], "b")
    follow(monitor, DAYS[1:2], [(67.9, 27.3, 68, 27.4)], "b", change="merged", merged_into="a")
    tracked = {"cells": pack(cells_in(*FLOODS[2])), "reached": pack(cells_in(*FLOODS[1]))}
    raise_alert(monitor, window_end=DAYS[2], tracked=tracked, merged_from=("b",), mode="simulated")
    with serving(monitor) as client:
        tif, nc, geojson = (
            client.get(f"/v1/events/a/extent?format={each}") for each in ("tif", "nc", "geojson")
        )
        detail(client.get("/v1/events/x/extent"), 404)
    expected = {
        (68.11, 27.51): (0, 22),
        (68.25, 27.65): (1, 15),
        (68.39, 27.79): (1, 14),
        (67.91, 27.31): (0, 21),
    }
    dataset = xr.load_dataset(io.BytesIO(nc.content), engine="h5netcdf")
    with MemoryFile(tif.content) as memory, memory.open() as raster:
        assert "SIMULATED" in raster.tags()["title"]
        assert raster.read(1).sum() == dataset.greatest_extent.sum() == 25 * 25
        for (lon, lat), (first, days) in expected.items():
            assert next(raster.sample([(lon, lat)])).tolist() == [
                1,
                int(f"{DAYS[first]:%Y%m%d}"),
                days,
                0,
            ]
            cell = dataset.sel(lon=lon, lat=lat, method="nearest")
            assert (cell.first_day, cell.days_under_water) == (np.datetime64(DAYS[first]), days)
            (found,) = (
                f["properties"]
                for f in geojson.json()["features"]
                if drawn(f).contains(shapely.Point(lon, lat))
            )
            assert (found["first_day"], found["days_under_water"]) == (str(DAYS[first]), days)


def test_people_and_places_read_the_same_in_alerts_events_and_cap(monitor):
    def row(name, code, km2):
        return {"name": name, "code": code, "flooded_km2": km2}

    raise_alert(
        monitor,
        window_end=DAYS[0],
        place="in Sindh, Pakistan",
        towns=[{"name": "Dadu", "country": "Pakistan", "distance_km": 9, "to_water_km": 1}],
        people=1_234_567,
        uncounted_km2=40,
        unobserved_km2=12,
        severity="Extreme",
        districts=[row("Dadu", "PK703", 1000), row("<Larkana>", "", 234.5)],
        provinces=[row("Sindh", "PK-SD", 1234.5)],
        outline=[[(68, 27), (69, 27), (68, 28), (68, 27)]],
    )
    with serving(monitor) as client:
        (alert,) = client.get("/v1/alerts").json()["alerts"]
        (event,) = client.get("/v1/events").json()["features"]
        raise_alert(monitor, "a", "ended", window_end=DAYS[1])
        first, last = (etree.fromstring(client.get(f"/v1/alerts/a{n}.cap").content) for n in (1, 2))
    assert alert["data"]["headline"] == "New flood in Sindh, Pakistan: 1,230 km²"
    assert event["properties"]["headline"] == "Flood in Sindh, Pakistan: 1,230 km²"
    assert event["properties"]["districts"] == alert["data"]["districts"]
    said = {
        name: first.findtext(f".//{{*}}{name}")
        for name in ("headline", "severity", "onset", "polygon")
    }
    assert said == {
        "headline": alert["data"]["headline"],
        "severity": "Extreme",
        "onset": "2022-08-21T00:00:00-00:00",
        "polygon": "27.000,68.000 27.000,69.000 28.000,68.000 27.000,68.000",
    }
    assert first.findtext(".//{*}expires") > first.findtext("{*}sent")
    for phrase in (
        "in Sindh, Pakistan, near Dadu",
        "The most water is in Dadu (1,000 km²) and <Larkana> (234 km²).",
        "People living in the flooded area: about 1.2 million. That is an upper figure",
        "It leaves out 40 km²",
        "Another 12 km² was flooded when last seen",
    ):
        assert phrase in first.findtext(".//{*}description")
    for message in (first, last):
        codes = [[part.text for part in each] for each in message.iterfind(".//{*}geocode")]
        assert codes == [["ISO 3166-2", "PK-SD"], ["district", "PK703"]]
    etree.XMLSchema(file=shared("standards/cap/CAP-v1.2.xsd")).assertValid(first)


@pytest.mark.parametrize("form", ["tif", "nc", "geojson"])
def test_an_extent_may_cross_the_antimeridian(monitor, form):
    follow(monitor, DAYS[:1], [(179.9, -17, -179.9, -16.9)])
    with serving(monitor) as client:
        answer = client.get(f"/v1/events/a/extent?format={form}")
    if form == "geojson":
        assert drawn(answer.json()["features"][0]).area == pytest.approx(0.02)
    elif form == "nc":
        extent = xr.load_dataset(io.BytesIO(answer.content), engine="h5netcdf").greatest_extent
        assert (
            extent.sel(lon=slice(179, 180)).sum() == extent.sel(lon=slice(-180, -179)).sum() == 25
        )
    else:
        with MemoryFile(answer.content) as memory, memory.open() as raster:
            assert tuple(raster.bounds) == pytest.approx((179.9, -17, 180.1, -16.9))
