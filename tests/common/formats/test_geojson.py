import json

import jsonschema
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from shapely.geometry import shape

from floodglint.common.formats.geojson import outline
from floodglint.common.formats.maps import encode_map
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from tests.support.rasters import INFO, flood_map
from tests.support.shared import shared

EQUATOR = Grid.covering(Box.of(10, 0, 10.12, 0.12))
FIJI = Grid.covering(Box.of(179.94, -17, -179.94, -16.88))


def features(grid, classes):
    return json.loads(encode_map(".geojson", flood_map(grid, classes), INFO))["features"]


@settings(max_examples=60)
@given(
    grid=st.sampled_from([EQUATOR, FIJI]),
    classes=arrays("u1", (6, 6), elements=st.sampled_from([0, 1, 3, 3, 255]), fill=st.nothing()),
)
def test_polygons_are_valid_closed_wound_rightly_and_hold_just_their_cells(grid, classes):
    drawn = np.zeros((6, 6), int)
    for feature in features(grid, classes):
        geometry = shape(feature["geometry"])
        assert geometry.is_valid
        # shapely closes an open ring without a word.
        assert json.loads(shapely.to_geojson(geometry)) == feature["geometry"]
        for polygon in shapely.get_parts(geometry):
            west, _, east, _ = polygon.bounds
            assert -180 <= west < east <= min(west + 1, 180)
            assert polygon.exterior.is_ccw
            assert not any(hole.is_ccw for hole in polygon.interiors)
        inside = shapely.contains_xy(geometry, grid.lons, grid.lats[:, np.newaxis])
        drawn += inside * feature["properties"]["class"]
    np.testing.assert_array_equal(drawn, np.where(classes == 255, 0, classes))


@pytest.mark.parametrize("grid", [EQUATOR, FIJI])
def test_features_pass_the_schema(grid):
    schema = json.loads(shared("standards/geojson/Feature.json").read_text())
    found = features(grid, np.random.default_rng(0).choice([0, 2, 3, 3, 3], (6, 6)))
    assert len(found) > 2
    for feature in found:
        jsonschema.Draft7Validator(schema).validate(feature)


def test_a_patch_has_its_area_and_window_and_the_largest_comes_first():
    classes = np.zeros((6, 6))
    classes[0, 0] = classes[4:, 1:] = 3
    large, small = (each["properties"] for each in features(EQUATOR, classes))
    assert (large["area_km2"], small["area_km2"]) == (49.46, 4.95)  # 2.2239 km a side
    assert (large["name"], large["window_end"]) == ("unusual_flood", "2022-09-11")
    assert features(EQUATOR, 0) == []


def test_a_patch_across_the_antimeridian_is_one_feature_in_two_parts():
    (feature,) = features(FIJI, 3)
    parts = sorted(part.bounds for part in shape(feature["geometry"]).geoms)
    assert parts == [(-180, -17, -179.94, -16.88), (179.94, -17, 180, -16.88)]


def test_an_outline_follows_lattice_cells_however_far_apart():
    parts = outline([4499, 4499, 3000], [9000, 9001, 17_999]).geoms
    assert sorted(part.bounds for part in parts) == [(0, 0, 0.04, 0.02), (179.98, 29.98, 180, 30)]
    assert outline([], []).is_empty
