import numpy as np
import pytest
from skimage.segmentation import random_walker

from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.watermask import Method, PhprParameters, SrParameters, WatermaskSettings
from floodglint.services.research.watermask import methods
from tests.support.river import GRID, NO_OCEAN, RIVER, noise, samples_in

PUBLISHED = WatermaskSettings()


def mask(samples, method, ocean=NO_OCEAN):
    return methods.water_mask(samples, GRID, ocean, method, PUBLISHED)


def test_the_defaults_are_the_published_parameters():
    sr, phpr = PUBLISHED.sr, PUBLISHED.phpr
    assert (sr.cluster_threshold_db, sr.cluster_cells, sr.box_cells, sr.diffusion) == (
        10,
        8,
        150,
        140,
    )
    assert (phpr.water_marker, phpr.land_marker, PUBLISHED.dpsd.threshold) == (28, 5, 2)
    with pytest.raises(ValueError, match="must be below"):
        PhprParameters(land_marker=30)


def test_cells_hold_the_mean_in_db_above_the_mean_of_the_lowest_twentieth():
    # 40 samples, of which the lowest two are 130 and 134 dB.
    lon = [20.005] * 2 + [20.015] * 38 + [25]
    sr_db = [130, 160, 134] + [153] * 37 + [0]
    samples = Samples.of(time="2020-01-01", lat=[0.295] * 41, lon=lon, sr_db=sr_db)
    gridded = methods.grid_samples(samples, GRID, NO_OCEAN, Method.SR)
    np.testing.assert_array_equal(gridded.above_floor(0.05)[0, :3], [13, 20.5, np.nan])
    assert gridded.counts[0, :3].tolist() == [2, 38, 0]


def test_a_bright_cluster_goes_if_it_has_fewer_than_cs_cells_side_by_side():
    image = np.zeros(GRID.shape)
    image[2, :8] = image[5, :7] = 11
    image[8, :3] = 10
    image[range(10, 20), range(10, 20)] = 30
    expected = np.zeros(GRID.shape)
    expected[2, :8], expected[8, :3] = 11, 10
    np.testing.assert_array_equal(methods.cleaned_sr(image, NO_OCEAN, PUBLISHED.sr), expected)


def test_a_gap_takes_the_nearest_value_and_the_ocean_none():
    image = np.array([[1, np.nan, np.nan, 4, np.nan]])
    filled = methods.fill_nearest(image, np.array([[0, 0, 0, 0, 1]], bool))
    np.testing.assert_array_equal(filled, [[1, 1, 4, 4, np.nan]])


@pytest.mark.parametrize("box", [5, 10, 150])
def test_the_deviation_map_is_that_of_a_loop_over_boxes(box):
    image = 3 * noise() + 12
    image[:4, :9] = np.nan
    expected = np.empty(GRID.shape)
    for (row, col), value in np.ndenumerate(image):
        top, left = row - box // 2, col - box // 2
        around = np.append(image[max(top, 0) : top + box, max(left, 0) : left + box], [])
        around = around[~np.isnan(around)]
        expected[row, col] = value if np.isnan(value) else (value - around.mean()) / around.std()
    np.testing.assert_allclose(methods.deviation_map(image, box), expected.clip(-2, 2), atol=1e-9)


def test_the_second_cleaning_removes_speckle_that_is_below_tr():
    image = 8.0 * RIVER
    image[5, 2:5] = 8
    assert (methods.deviation_map(image, 150)[5, 2:5] == 2).all()
    deviations = methods.cleaned_deviations(image, NO_OCEAN, PUBLISHED.sr)
    np.testing.assert_array_equal(deviations >= 1, RIVER)


def test_whole_deviations_are_the_five_values_of_the_paper():
    image = np.repeat(np.linspace(-3, 3, 30) ** 5, 30).reshape(GRID.shape)
    whole = methods.cleaned_deviations(image, NO_OCEAN, SrParameters(whole_deviations=True))
    assert np.unique(whole).tolist() == [-2, -1, 0, 1, 2]


def test_both_walks_are_one_plain_call_of_scikit_image():
    deviations = 0.4 + 0.4 * noise() + 0.4 * RIVER
    phpr = 12 + 7 * noise(1) + 12 * RIVER
    for found, image, land, water, beta in (
        (methods.sr_water(deviations, PUBLISHED.sr), deviations, 0, 1, 140),
        (mask(samples_in(phpr=phpr), Method.PHPR).water, phpr, 5, 28, 130),
    ):
        markers = (image <= land) + 2 * (image >= water)
        assert (markers == 0).mean() > 0.5
        np.testing.assert_array_equal(found, random_walker(image, markers, beta, mode="bf") == 2)


def test_sr_finds_a_river_through_gaps_and_not_a_bright_track():
    sr_db = 140 + noise() + 20 * RIVER
    sr_db[range(30), range(30)] = 165
    found = mask(samples_in(noise(2) < 1.3, sr_db=sr_db), Method.SR).water
    assert found[RIVER].mean() > 0.9
    assert not found[:, :10].any()
    assert not found[:, 18:].any()


def test_dpsd_is_water_from_a_ratio_of_two():
    found = mask(samples_in(pr=np.where(RIVER, 2, 1.99)), Method.DPSD)
    np.testing.assert_array_equal(found.water, RIVER)


@pytest.mark.parametrize("method", Method)
def test_a_bright_ocean_is_a_class_apart_and_changes_nothing_on_land(method):
    ocean = np.broadcast_to(np.arange(30) >= 24, GRID.shape)
    bright = RIVER + 5 * ocean
    samples = samples_in(sr_db=140 + 20 * bright, phpr=2 + 40 * bright, pr=1 + 3 * bright)
    np.testing.assert_array_equal(mask(samples, method, ocean).classes, RIVER + 255 * ocean)


@pytest.mark.parametrize(("method", "water"), [("sr", False), ("phpr", True), ("dpsd", True)])
def test_one_sample_is_enough_for_an_answer(method, water):
    found = mask(samples_in(phpr=50, pr=5)[:1], Method(method))
    assert (found.water == water).all()


def test_a_mask_without_samples_or_ddms_is_refused():
    with pytest.raises(methods.NoSamplesError, match="needs DDMs"):
        mask(samples_in(), Method.PHPR)
    with pytest.raises(methods.NoSamplesError, match="no sample lies on land"):
        mask(samples_in(), Method.SR, ~NO_OCEAN)
