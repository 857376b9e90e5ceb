import asyncio
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta

import pytest
import rasterio
import xarray

from floodglint.common.errors import RetryableError
from floodglint.schemas.maps import Mode
from floodglint.services.api.files import MAX_WAITING, FileMaker
from floodglint.services.monitor.export import export_map
from floodglint.services.monitor.exposure import import_districts
from tests.support.api import AREAS_KM2, DAYS, REGION, detail, serving
from tests.support.command import environment
from tests.support.exposure import write_districts
from tests.support.maps import dry_map, paint, publish

pytestmark = pytest.mark.xdist_group("api")


def test_the_list_of_maps_tells_each_flooded_area(client):
    maps = client.get("/v1/maps").json()["maps"]
    assert [each["window_end"] for each in maps] == list(map(str, DAYS))
    assert [each["unusual_flood_km2"] for each in maps] == pytest.approx(AREAS_KM2, abs=1)


@pytest.mark.parametrize("query", ["", "&format=tif", "&format=cog"])
def test_a_box_as_geotiff(client, query):
    response = client.get(f"/v1/maps/2022-08-28?bbox=67.5,27,68.5,28{query}")
    assert (
        'filename="floodglint-2022-08-28-flood_class.tif"'
        in response.headers["content-disposition"]
    )
    with rasterio.MemoryFile(response.content) as file, file.open() as raster:
        assert raster.bounds == pytest.approx((67.5, 27, 68.5, 28))
        assert (raster.read(1) == 3).sum() == 25 * 25


def test_another_layer_as_geotiff(client):
    with rasterio.MemoryFile(client.get("/v1/maps/latest?layer=phpr").content) as file:
        assert list(file.open().sample([(68.1, 27.5)])) == [31.25]


def test_netcdf_holds_every_layer(client, tmp_path):
    (tmp_path / "map.nc").write_bytes(client.get("/v1/maps/latest?format=nc").content)
    with xarray.open_dataset(tmp_path / "map.nc", engine="h5netcdf") as data:
        cell = data.sel(lat=27.51, lon=68.11, method="nearest")
        assert (cell.flood_class, cell.likelihood, cell.sr_db, cell.phpr) == (3, 90, 175, 31.25)
        assert data.attrs["window_end"] == "2022-09-11"


def test_geojson_and_png(client):
    features = client.get("/v1/maps/latest?format=geojson").json()["features"]
    areas = {each["properties"]["name"]: each["properties"]["area_km2"] for each in features}
    assert areas["unusual_flood"] == pytest.approx(AREAS_KM2[-1], abs=1)
    figure = client.get("/v1/maps/latest?format=png&bbox=68,27,69,28")
    assert figure.content.startswith(b"\x89PNG")
    assert figure.headers["content-type"] == "image/png"


def test_gdal_reads_a_map_straight_from_its_address(client):
    """In a process of its own, since GDAL may hold the interpreter's lock while it waits."""
    code = "import sys, rasterio; print((rasterio.open(sys.argv[1]).read(1) == 3).sum())"
    command = [sys.executable, "-c", code, f"/vsicurl/{client.base_url}/v1/maps/2022-08-21"]
    output = subprocess.check_output(command, env=environment(no_proxy="*"), text=True)
    assert int(output) == 10 * 10


def test_ranges(client):
    whole = client.get("/v1/maps/latest")
    size = len(whole.content)

    def part(wanted, **headers):
        return client.get("/v1/maps/latest", headers={"range": f"bytes={wanted}", **headers})

    for wanted, expected in {
        "2-9": slice(2, 10),
        "-4": slice(-4, None),
        "5-": slice(5, None),
    }.items():
        assert (part(wanted).status_code, part(wanted).content) == (206, whole.content[expected])
    assert part("0-999999999").headers["content-range"] == f"bytes 0-{size - 1}/{size}"
    assert "none in that range" in detail(part(f"{size}-"), 416)
    assert part("2-9", **{"if-range": '"an older map"'}).content == whole.content
    head = client.head("/v1/maps/latest")
    assert (head.content, head.headers["content-length"]) == (b"", str(size))


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("20220911", 422, "YYYY-MM-DD"),
        ("2022-02-30", 422, "day"),
        ("0001-01-01", 404, "the nearest being 2022-08-21"),
        ("latest?bbox=67,28,73,25", 422, "the order is W,S,E,N"),
        ("latest?bbox=67,25,nan,28", 422, "finite"),
        ("latest?bbox=0,0,1,1", 404, f"outside what is watched, which is {REGION}"),
        ("latest?bbox=-180,-90,180,90", 422, "the limit is 4,000,000; ask for a smaller box"),
        ("latest?format=xlsx", 422, "'geojson'"),
        ("latest?format=geojson&layer=sr_db", 422, "GeoJSON holds classes"),
    ],
)
def test_a_map_that_cannot_be(client, path, status, cause):
    assert cause in detail(client.get(f"/v1/maps/{path}"), status)


def test_a_point_has_its_layers_and_its_history(client):
    point = client.get("/v1/point?lat=27.505&lon=67.955&date=2022-08-28").json()
    assert point.pop("freshness")["window_end"] == "2022-08-28"
    assert point == {
        "lat": 27.51,
        "lon": 67.95,
        "bbox": [67.94, 27.5, 67.96, 27.52],
        "flood_class": 3,
        "flood_class_name": "unusual_flood",
        "likelihood": 90,
        "sample_count": 1,
        "age_days": 2,
        "sr_db": 175,
        "sr_anomaly_db": 12.3,
        "phpr": 31.25,
        "history": {
            "window_end": ["2022-08-21", "2022-08-28", "2022-09-11"],
            "flood_class": [0, 3, 0],
            "likelihood": [0, 90, 0],
            "sr_anomaly_db": [0, 12.5, 0],
        },
    }


def test_an_unobserved_point_is_not_dry(client):
    point = client.get("/v1/point?lat=26&lon=71.5").json()
    assert (point["flood_class"], point["sample_count"]) == (255, 0)
    assert {point[name] for name in ("likelihood", "age_days", "sr_db", "phpr")} == {None}
    assert point["history"]["likelihood"] == point["history"]["sr_anomaly_db"] == [None] * 3


def test_a_point_with_swapped_coordinates(client):
    assert f"outside what is watched: {REGION}" in detail(
        client.get("/v1/point?lat=68&lon=27"), 404
    )


DATA_PATHS = [
    "/v1/maps",
    "/v1/maps/latest",
    "/v1/point?lat=26.5&lon=67.5",
    "/v1/tiles/flood_class/latest/6/44/27.png",
    "/v1/tiles/flood_class/latest.json",
    "/v1/events",
    "/v1/alerts",
    "/v1/alerts.atom",
]


def test_every_answer_tells_its_window_and_age_even_when_it_is_304(monitor):
    newest = (datetime.now(UTC) - timedelta(hours=150.5)).replace(microsecond=0)
    day = newest.date()
    publish(monitor, day, dry_map("67,26,68,27"), mode=Mode.SIMULATED, newest=newest)
    expected = {
        "mode": "simulated",
        "window_start": str(day - timedelta(14)),
        "window_end": str(day),
        "newest_sample": f"{newest:%Y-%m-%dT%H:%M:%SZ}",
        "age_hours": 150,
    }
    headers = {f"floodglint-{name.replace('_', '-')}": str(expected[name]) for name in expected}
    with serving(monitor) as client:
        assert headers.items() <= dict(client.get("/v1/status").headers).items()
        assert "simulated" in client.get("/v1/maps/latest").headers["content-disposition"]
        for path in DATA_PATHS:
            first = client.get(path)
            again = client.get(path, headers={"if-none-match": f'"x", W/{first.headers["etag"]}'})
            assert (first.status_code, again.status_code, again.content) == (200, 304, b""), path
            for response in (first, again):
                assert headers.items() <= dict(response.headers).items(), path
            if first.headers["content-type"].endswith("json"):
                assert first.json()["freshness"] == expected


def test_late_data_changes_the_etags(monitor):
    publish(monitor, DAYS[0], dry_map("67,26,68,27"))
    with serving(monitor) as client:
        before = {path: client.get(path) for path in DATA_PATHS[:4]}
        publish(monitor, DAYS[0], paint(dry_map("67,26,68,27"), "67.4,26.4,68,27", flood_class=3))
        for path, held in before.items():
            after = client.get(path, headers={"if-none-match": held.headers["etag"]})
            assert after.status_code == 200, path
            assert after.content != held.content, path


def test_files_are_made_once_and_a_long_queue_is_refused():
    maker, released, made = FileMaker(), threading.Event(), []

    def make():
        released.wait()
        made.append(1)
        return b"map"

    async def crowd():
        waiting = [asyncio.create_task(maker.get("same", make)) for _ in range(MAX_WAITING)]
        await asyncio.sleep(0)
        try:
            with pytest.raises(RetryableError, match="too many maps"):
                await maker.get("other", make)
        finally:
            released.set()
        return await asyncio.gather(*waiting)

    assert asyncio.run(crowd()) == [b"map"] * MAX_WAITING
    assert len(made) == 1


def test_a_figure_shows_the_imported_districts_as_an_exported_one_does(monitor, tmp_path):
    publish(monitor, DAYS[0], dry_map(REGION))
    districts = write_districts(tmp_path / "a.geojson", ({"name": "Western"}, (68, 27, 68.5, 28)))
    with serving(monitor) as client:
        before = client.get("/v1/maps/latest?format=png")
        import_districts(monitor.directory, districts)
        held = {"If-None-Match": before.headers["etag"]}
        after = client.get("/v1/maps/latest?format=png", headers=held)
    export_map(monitor.settings, tmp_path / "a.png")
    assert before.content != after.content == (tmp_path / "a.png").read_bytes()
