"""The STAC API, through the clients that people use."""

import numpy as np
import odc.stac
import pytest
from pystac_client import Client

from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from tests.docs.pages import blocks
from tests.support.api import DAYS, FLOODS, detail, flooded_map, serving
from tests.support.maps import dry_map, publish

pytestmark = pytest.mark.filterwarnings("error::pystac_client.warnings.PystacClientWarning")


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def catalog_of(client):
    return Client.open(str(client.base_url.join("/stac")))


def test_the_catalog_leads_to_an_item_for_each_day_with_a_cog_for_each_layer(client):
    catalog = catalog_of(client)
    (collection,) = catalog.get_collections()
    assert collection.extent.spatial.bboxes == [[67, 25, 73, 28.5]]
    items = list(catalog.get_collection(collection.id).get_items())
    assert [each.id for each in items] == [f"{day}_67E25N_73E28.5N" for day in DAYS[::-1]]
    item = collection.get_item(items[0].id)
    assert item.assets.keys() == PUBLISHED_LAYERS.keys()
    assert all(each.href.endswith(f"/{name}.tif") for name, each in item.assets.items())
    assert item.properties["floodglint:newest_sample"] == "2022-09-11T18:00:00Z"
    assert item.properties["floodglint:mode"] == "replay"
    pages = ["/stac", "/stac/", "/stac/collections", "/stac/search?limit=1", item.self_href]
    for page in [*pages, collection.self_href, f"{collection.self_href}/items?limit=1"]:
        for link in client.get(page).json()["links"]:
            assert client.get(link["href"]).headers["content-type"].startswith(link["type"]), link


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_search_by_place_and_time_a_page_at_a_time(client, method):
    catalog = catalog_of(client)
    for wanted, days in [
        ({}, DAYS),
        ({"datetime": "2022-08-28"}, DAYS[1:2]),
        ({"datetime": "2022-08"}, DAYS[:2]),
        ({"datetime": "2022-08-22/.."}, DAYS[1:]),
        ({"datetime": "../2022-08-21", "bbox": (72, 28, 80, 30)}, DAYS[:1]),
        ({"bbox": (0, 0, 1, 1)}, []),
        ({"bbox": (68, 27, 68, 27)}, DAYS),
        ({"bbox": (68, 27, 0, 69, 28, 100)}, DAYS),
        ({"bbox": (170, 20, 68, 30)}, DAYS),
        ({"bbox": (170, 20, 60, 30)}, []),
        ({"intersects": {"type": "Point", "coordinates": [68, 27]}}, DAYS),
        ({"intersects": {"type": "Point", "coordinates": [27, 68]}}, []),
        ({"ids": ["2022-08-28_67E25N_73E28.5N"], "collections": ["flood-maps"]}, DAYS[1:2]),
        ({"collections": ["other"]}, []),
    ]:
        found = catalog.search(method=method, limit=1, **wanted).items()
        assert [each.datetime.date() for each in found] == days[::-1], wanted


def test_odc_stac_loads_the_maps_cell_for_cell(client):
    cube = odc.stac.load(catalog_of(client).search().item_collection())
    assert cube.time.dt.date.values.tolist() == DAYS
    assert cube.odc.crs == "EPSG:4326"
    for name in PUBLISHED_LAYERS:
        expected = np.stack([flooded_map(flood).arrays[name] for flood in FLOODS])
        np.testing.assert_array_equal(cube[name].values, expected, name, strict=True)


def test_the_manuals_example(client):
    (example,) = blocks("docs/gis.md", "python")
    exec(example.replace(":8000", f":{client.base_url.port}"), names := {})
    assert names["maps"].flood_class.shape == (2, 175, 300)


def test_regions_far_apart_too_large_or_across_the_antimeridian_are_cut_up(monitor):
    publish(monitor, DAYS[0], dry_map("179,-17,-179.5,-16"), dry_map("10,0,12,1"))
    with serving(monitor, api={"max_map_cells": 2500}) as client:
        items = list(catalog_of(client).search(limit=3).items())
        assert sorted(each.bbox for each in items) == [
            [-180, -17, -179.5, -16],
            [10, 0, 11, 1],
            [11, 0, 12, 1],
            [179, -17, 180, -16],
        ]
        assert all(client.get(each.assets["sr_db"].href).is_success for each in items)
        joined = odc.stac.load([e for e in items if e.bbox[1] == 0], bands=["flood_class"])
    np.testing.assert_array_equal(joined.flood_class, np.zeros((1, 50, 100)))


def test_a_monitor_without_maps_has_an_empty_collection(monitor):
    with serving(monitor) as client:
        assert list(catalog_of(client).get_collection("flood-maps").get_items()) == []


def test_a_malformed_search_is_named_and_an_extension_is_said_to_be_ignored(client):
    for query, cause in {
        "bbox=1,2,3": "four numbers",
        "bbox=1,5,3,4": "south",
        "bbox=a,b,c,d": "bbox",
        "datetime=yesterday": "YYYY-MM-DD",
        "datetime=2023-01-01/2022-01-01": "swap",
        "intersects={}": "GeoJSON",
        "intersects={": "not JSON",
        "intersects={}&bbox=1,2,3,4": "not both",
        'intersects={"type":"Point","coordinates":[7570000,3180000]}': "degrees",
        'intersects={"type":"LineString","coordinates":[[1,2],[NaN,3]]}': "degrees",
        "limit=0": "limit",
    }.items():
        assert cause in detail(client.get(f"/stac/search?{query}"), 400)
    assert "no such item" in detail(client.get("/stac/collections/flood-maps/items/x"), 404)
    answer = client.post("/stac/search", json={"sortby": [], "limit": 10_000})
    assert answer.json()["numberReturned"] == 3
    assert answer.headers["floodglint-ignored-parameters"] == "sortby"
