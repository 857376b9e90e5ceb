"""COGs, WMTS, GeoPackage and CORS, through GDAL and OWSLib."""

import io
import json
import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import geopandas
import pytest
from owslib.wmts import WebMapTileService
from pydantic import ValidationError
from rasterio.warp import transform

from floodglint.schemas.api import ApiSettings
from tests.support.alerts import raise_alert
from tests.support.api import BEARER, FLOODS, TOKEN, detail, flooded_map, serving

CAPABILITIES = "/wmts/1.0.0/WMTSCapabilities.xml"
COGS = ["/v1/maps/latest/flood_class.tif", "/v1/maps/2022-09-11/67,25,73,28.5/flood_class.tif"]
SITE = "https://maps.example.org"


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def rio(*arguments, stdin=None):
    """In another process: GDAL holds the interpreter's lock, which the server here needs."""
    command = [Path(sys.executable).with_name("rio"), *map(str, arguments)]
    variables = os.environ | {"GDAL_ENABLE_WMS_CACHE": "NO"}
    result = subprocess.run(command, input=stdin, capture_output=True, text=True, env=variables)
    assert (result.returncode, result.stderr) == (0, "")
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("path", [*COGS, "/v1/maps/latest"])
def test_gdal_reads_a_cog_and_looks_for_its_sidecars_without_a_warning(client, path):
    (info,) = rio("info", "--verbose", f"/vsicurl/{client.base_url.join(path)}")
    assert info["bounds"] == [67, 25, 73, 28.5]
    classes = flooded_map(FLOODS[-1]).flood_class
    assert info["stats"][0]["mean"] == pytest.approx(classes[classes != 255].mean())
    assert {client.head(path + end).status_code for end in (".aux.xml", ".ovr", "_rpc.txt")} == {
        404
    }


@pytest.mark.parametrize("path", [*COGS, "/v1/maps/latest?format=gpkg", "/v1/events?format=gpkg"])
def test_ranges_from_two_replicas_make_one_file(client, replayed, path):
    head = client.head(path)
    start = client.get(path, headers={"Range": "bytes=0-999"})
    with serving(replayed) as other:
        rest = other.get(path, headers={"Range": "bytes=1000-", "If-Range": head.headers["etag"]})
    assert (start.status_code, rest.status_code) == (206, 206)
    assert start.content + rest.content == client.get(path).content
    assert int(head.headers["content-length"]) == 1000 + len(rest.content)


def test_owslib_finds_the_layers_and_days_and_gets_their_tiles(client):
    service = WebMapTileService(str(client.base_url.join(CAPABILITIES)))
    layer = service["flood_class"]
    assert layer.boundingBoxWGS84 == (67, 25, 73, 28.5)
    assert layer.dimensions["Time"]["values"][:3] == ["2022-08-21", "2022-08-28", "2022-09-11"]
    top = service.tilematrixsets["WebMercatorQuad"].tilematrix["0"]
    assert top.scaledenominator == pytest.approx(559082264.0287178)  # WMTS 1.0.0, annex E.4
    place = {"layer": "flood_class", "tilematrix": "7", "row": 53, "column": 88}
    tiles = [service.gettile(**place, **time).read() for time in ({}, {"TIME": "2022-08-28"})]
    wanted = [f"/v1/tiles/flood_class/{day}/7/88/53.png" for day in ("latest", "2022-08-28")]
    assert tiles == [client.get(each).content for each in wanted]
    assert tiles[0] != tiles[1]
    asked = client.get("/wmts?SERVICE=WMTS&Request=GetCapabilities")
    assert "floodglint-ignored-parameters" not in asked.headers
    assert "needs layer" in detail(client.get("/wmts?request=GetTile"), 422)


def test_gdal_finds_the_flood_in_its_place_through_wmts(client):
    name = f"WMTS:{client.base_url.join(CAPABILITIES)},layer=flood_class,zoom_level=8"
    points = zip(*transform("EPSG:4326", "EPSG:3857", [68.28, 68.32], [27.68] * 2), strict=True)
    sampled = rio("sample", name, stdin="\n".join(map(json.dumps, points)))
    colours = [bytes(each[:3]).hex() for each in sampled]
    assert colours == ["d55e00", "faf6ea"]


def test_a_maps_geopackage_holds_what_its_geojson_does(client):
    ours, theirs = (
        geopandas.read_file(io.BytesIO(client.get(f"/v1/maps/latest?format={each}").content))
        for each in ("gpkg", "geojson")
    )
    assert list(ours["name"]) == ["reference_water", "unusual_flood"]
    assert ours.geom_equals(theirs).all()
    assert list(ours.area_km2) == list(theirs.area_km2)


def test_events_as_a_geopackage_keep_their_types_and_follow_the_kind(monitor):
    raise_alert(monitor, "a", window_end=date(2022, 9, 11), people=1200, place="in Thừa Thiên")
    raise_alert(monitor, "paddies", kind="seasonal")
    with serving(monitor) as client:
        unusual, both, none, points = (
            geopandas.read_file(io.BytesIO(client.get(f"/v1/events?format=gpkg&{query}").content))
            for query in ("", "kind=all", "state=ended", "geometry=centroid")
        )
    (event,) = unusual.itertuples()
    assert (event.people, event.place, event.is_open) == (1200, "in Thừa Thiên", True)
    assert event.window_end.date() == date(2022, 9, 11)
    assert both.set_index("event_id").people.isna().to_dict() == {"a": False, "paddies": True}
    assert none.empty
    assert list(none.columns) == list(unusual.columns)
    assert points.geometry[0].coords[0] == (68.2, 27.55)


def test_a_private_api_guards_them_all(replayed):
    paths = [*COGS, CAPABILITIES, "/wmts", "/stac", "/stac/", "/stac/search", "/stac/collections"]
    with serving(replayed, api_token=TOKEN, api={"private": True}) as client:
        for method, path in [*(("GET", each) for each in paths), ("POST", "/stac/search")]:
            assert client.request(method, path, json={}).status_code == 401, path
            assert client.request(method, path, json={}, headers=BEARER).status_code == 200, path


def test_only_the_sites_that_are_named_may_read_answers(client, replayed):
    allowed = "access-control-allow-origin"
    assert allowed not in client.get("/v1/events", headers={"Origin": SITE}).headers
    api = {"cors_origins": ["https://Maps.example.org/"], "private": True}
    with serving(replayed, api_token=TOKEN, api=api) as own:
        asking = {"Access-Control-Request-Method": "GET", "Origin": SITE}
        asking["Access-Control-Request-Headers"] = "authorization,range"
        assert own.options(COGS[0], headers=asking).status_code == 200
        headers = own.get("/v1/events", headers=BEARER | {"Origin": SITE}).headers
        assert headers[allowed] == SITE
        assert "floodglint-age-hours" in headers["access-control-expose-headers"]
        assert "access-control-allow-credentials" not in headers
        other = BEARER | {"Origin": "https://other.example.org"}
        assert allowed not in own.get("/v1/events", headers=other).headers
    with pytest.raises(ValidationError):
        ApiSettings(cors_origins=["maps.example.org"])
