import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rasterio import warp

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks import open_mask, read_water_fraction
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from tests.support.rasters import ring, write_polygons, written_map

GRID = Grid.covering(Box.of(-60, 5, -59.94, 5.04))
FIJI = Grid.covering(Box.of(179.96, -17, -179.98, -16.96))
LAKE = ring(-60, 5.01, -59.97, 5.04)
SHARES = [[1, 0.5, 0], [0.5, 0.25, 0]]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "water.geojson"


@pytest.mark.parametrize(
    "polygons",
    [
        [[LAKE]],
        [[LAKE[::-1]]],
        [[LAKE[:-1]]],
        [[LAKE], [LAKE]],
        [[[[lon + 360, lat, 12.5] for lon, lat in LAKE]]],
        [[LAKE], [ring(100, 0, 101, 1)], []],
    ],
    ids=["plain", "clockwise", "open", "twice", "east-with-height", "with-others"],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_polygons_give_the_share_of_each_cell(path, polygons, encoding):
    path.write_text(write_polygons(path, *polygons).read_text(), encoding)
    assert read_water_fraction(path, GRID).tolist() == SHARES


def test_an_island_is_dry_and_a_ring_that_crosses_itself_is_mended(path):
    bow = [[-59.96, 5], [-59.94, 5.02], [-59.94, 5], [-59.96, 5.02]]
    write_polygons(
        path, [ring(-60, 5.02, -59.98, 5.04), ring(-59.995, 5.025, -59.985, 5.035)], [bow]
    )
    np.testing.assert_allclose(
        read_water_fraction(path, GRID), [[0.75, 0, 0], [0, 0, 0.5]], atol=0.03
    )


def test_a_named_projection_is_honoured(path):
    projected = np.transpose(warp.transform("EPSG:4326", "EPSG:32620", *np.transpose(LAKE)))
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32620"}}
    write_polygons(path, [projected.tolist()], crs=crs)
    assert read_water_fraction(path, GRID).tolist() == SHARES


def test_points_outside_the_named_projection_are_refused(path):
    write_polygons(path, [ring(1e12, 0, 2e12, 1e12)], crs={"properties": {"name": "EPSG:32620"}})
    with pytest.raises(BadFileError, match="outside its CRS, EPSG:32620"):
        read_water_fraction(path, GRID)


def test_polygons_cut_at_the_antimeridian_are_one_place(path):
    write_polygons(path, [ring(179.99, -17, 180, -16)], [ring(-180, -17, -179.99, -16)])
    with open_mask(path) as mask:
        assert str(mask.extent) == "179.99,-17,-179.99,-16"
        assert mask.fraction_on(FIJI).tolist() == [[0, 0.5, 0.5]] * 2


def test_a_cell_is_the_same_whichever_grid_it_is_asked_for_on(path):
    with open_mask(write_polygons(path, [LAKE])) as mask:
        assert mask.fraction_on(Grid(GRID.top, GRID.left + 2, 2, 1)).tolist() == [[0], [0]]


def test_an_exported_map_gives_the_chosen_classes_and_nothing_beyond_its_region(path):
    written_map(path, FIJI, [[0, 1, 2], [3, 3, 3]])
    wider = read_water_fraction(path, FIJI.padded(1), "2,3")
    assert wider[1:-1, 1:-1].tolist() == [[0, 0, 1], [1, 1, 1]]
    assert np.isnan(wider).sum() == 14
    assert not read_water_fraction(written_map(path, FIJI, 0), FIJI).any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html>", "is not GeoJSON, .* nor a GeoTIFF or netCDF"),
        ("<kml>", "not valid KML"),
        ('{"type": "Polygon", "coordi', "not valid JSON"),
        ('{"type": "Point", "coordinates": [1, 2]}', "no polygon"),
        ('{"type": "Topology"}', "no GeoJSON type"),
        ('{"type": "Polygon", "coordinates": [[1, 2]]}', "not lists of numbers"),
        ('{"type": "Polygon", "coordinates": [[[5e5, 3e6], [0, 0], [1, 0]]]}', "in WGS 84"),
        ('{"type": "Polygon", "coordinates": [[[179, 0], [-179, 0], [179, 1]]]}', "antimeridian"),
        ('{"a":' * 100_000, "not valid JSON"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_no_polygon_on_the_globe_is_refused(path, text, cause):
    path.write_text(text)
    with pytest.raises(BadFileError, match=cause):
        read_water_fraction(path, GRID)


def places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    place=st.integers(0, 40),
    crs=st.sampled_from(["CRS84", "EPSG:32620"]),
    junk=st.recursive(
        st.none() | st.floats() | st.sampled_from([0, 90, True, 10**400, "", "5", "EPSG:1"]),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("type"), inner),
        max_leaves=4,
    ),
)
def test_damaged_geojson_is_read_or_refused_in_one_line(path, place, crs, junk):
    write_polygons(path, [LAKE], crs={"properties": {"name": crs}})
    document = json.loads(path.read_text())
    every = list(places(document))
    node, key = every[place % len(every)]
    node[key] = junk
    path.write_text(json.dumps(document))
    try:
        shares = read_water_fraction(path, GRID)
    except BadFileError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
    else:
        assert not ((shares < 0) | (shares > 1)).any()
