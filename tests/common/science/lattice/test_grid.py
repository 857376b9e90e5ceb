import math

import numpy as np
import pytest

from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.lattice.tiles import (
    group_by,
    part_of_tile,
    tile_of,
    tile_parts,
    tiles_over,
)
from floodglint.schemas.box import Box

DATELINE = Grid.covering(Box.of(179.96, 0, -179.94, 0.04))


def test_a_box_on_the_lattice_is_covered_exactly():
    grid = Grid.covering(Box.of(67, 25, 73, 28.5))
    assert grid.shape == (175, 300)
    assert (grid.lats[0], grid.lats[-1], grid.lons[0], grid.lons[-1]) == (
        28.49,
        25.01,
        67.01,
        72.99,
    )
    assert grid.box.edges == (67, 25, 73, 28.5)


def test_a_box_off_the_lattice_grows_to_whole_cells():
    assert Grid.covering(Box.of(0.01, -0.01, 0.03, 0.05)).box.edges == (0, -0.02, 0.04, 0.06)


def test_a_cell_holds_its_south_and_west_edges():
    grid = Grid.covering(Box.of(67, 25, 67.04, 25.04))
    lat, lon = [25, 25.02, 25.04, 25, 24.999], [67, 67.02, 67, 67.04, 67]
    assert grid.locate(lat, lon).tolist() == [2, 1, -1, -1, -1]


def test_a_grid_crosses_the_antimeridian():
    assert DATELINE.lons.tolist() == [179.97, 179.99, -179.99, -179.97, -179.95]
    assert DATELINE.locate([0.03] * 4, [179.99, 180, -180, 180.05]).tolist() == [1, 2, 2, 4]
    assert DATELINE.box.edges == (179.96, 0, -179.94, 0.04)


def test_pasting_joins_both_sides_of_the_antimeridian():
    band = Grid.covering(Box.of(-180, 0, 180, 0.02))
    target = np.zeros(DATELINE.shape, int)
    DATELINE.paste(target, band, np.arange(18_000)[np.newaxis])
    assert target.tolist() == [[0, 0, 0, 0, 0], [17_998, 17_999, 0, 1, 2]]


def test_the_cells_add_up_to_the_earth():
    assert LATTICE.areas_km2.sum() * LATTICE.width == pytest.approx(510_065_622, rel=1e-6)
    equator, sixty = LATTICE.cell_area_km2(LATTICE.lattice_cells([0, 60], [0, 0])[0])
    assert equator == pytest.approx((math.pi * 6371 / 9000) ** 2, rel=1e-4)
    assert sixty == pytest.approx(equator / 2, rel=1e-3)


def test_a_grid_around_others_takes_the_shorter_way():
    fiji, samoa = Box.of(177, -19, 179, -16), Box.of(-173, -14, -171, -13)
    around = Grid.around([Grid.covering(samoa), Grid.covering(fiji)])
    assert around.box.edges == (177, -19, -171, -13)


@pytest.mark.parametrize("cell_deg", [0, -1, 0.07])
def test_a_cell_size_must_divide_the_world(cell_deg):
    with pytest.raises(ValueError, match="must divide"):
        Grid.world(cell_deg)


def test_tiles_cut_a_grid_without_gap_or_overlap():
    grid = Grid.covering(Box.of(178, -1, -179, 1))
    parts = tile_parts(grid)
    assert [part.box.edges for part in parts] == [
        (-180, 0, -179, 1),
        (178, 0, 180, 1),
        (-180, -1, -179, 0),
        (178, -1, 180, 0),
    ]
    assert [int(tile_of(part.top, part.left)) for part in parts] == tiles_over(grid)
    assert [part_of_tile(tile, [grid]) for tile in tiles_over(grid)] == parts
    assert part_of_tile(0, [grid]) is None


@pytest.mark.parametrize(
    ("low", "high"), [(0, 7), (0, 65_535), (1, 65_536), (-1, 3), (2**40, 2**40 + 1)]
)
def test_keys_of_any_width_are_grouped_in_order(low, high):
    groups = group_by(np.array([high, low, high, high, low]))
    assert [(key, rows.tolist()) for key, rows in groups] == [(low, [1, 4]), (high, [0, 2, 3])]
    assert not list(group_by(np.empty(0, int)))
