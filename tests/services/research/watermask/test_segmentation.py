import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import random_walker

from floodglint.services.research.watermask import segmentation
from floodglint.services.research.watermask.segmentation import (
    EXCLUDED,
    LAND,
    UNMARKED,
    WATER,
    segment,
)


def scene(size, seed=0):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), 2)
    values /= values.std()
    return values, np.select([values < 0, values > 1], [LAND, WATER], UNMARKED)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([0, 0, 0, 0, 5], [1, 1, 1, 1, 2]), ([0, 5, 5, 5, 5], [1, 2, 2, 2, 2])],
)
def test_the_border_falls_on_the_step_and_not_midway(values, expected):
    markers = np.array([[LAND, UNMARKED, UNMARKED, UNMARKED, WATER]])
    assert segment(np.array([values], float), markers, beta=1).tolist() == [expected]


def test_on_level_ground_the_nearer_marker_wins_and_a_tie_is_land():
    markers = np.array([[LAND, UNMARKED, UNMARKED, UNMARKED, WATER]])
    assert segment(np.zeros((1, 5)), markers, beta=1).tolist() == [[1, 1, 1, 2, 2]]


def test_no_walk_crosses_an_excluded_cell():
    markers = np.array([[LAND, EXCLUDED, UNMARKED, UNMARKED, WATER, EXCLUDED, UNMARKED]])
    values = np.where(markers == EXCLUDED, np.nan, 0)
    assert segment(values, markers, beta=1).tolist() == [[1, -1, 2, 2, 2, -1, 0]]


@pytest.mark.parametrize("marker", [LAND, WATER, UNMARKED, EXCLUDED])
def test_one_kind_of_cell_everywhere_stays(marker):
    assert (segment(np.zeros((3, 3)), np.full((3, 3), marker), beta=1) == marker).all()


@pytest.mark.parametrize("sheet_cells", [250_000, 2_000])
def test_it_gives_the_labels_of_one_plain_call(monkeypatch, sheet_cells):
    monkeypatch.setattr(segmentation, "_MOSAIC_CELLS", sheet_cells)
    values, markers = scene(200)
    plain = random_walker(values, markers, beta=130, mode="bf")
    ours = segment(values, markers, 130, whole_array_scaling=True)
    assert set(np.unique(plain[markers == UNMARKED])) == {LAND, WATER}
    assert (ours == plain)[markers == UNMARKED].mean() >= 0.999


def test_what_lies_elsewhere_in_the_raster_changes_nothing():
    values, markers = scene(80)
    markers[:, 39] = LAND
    alone = segment(values[:, :40], markers[:, :40], beta=5)
    values[:, 40:] *= 100
    assert (segment(values, markers, beta=5)[:, :40] == alone).all()
