"""From samples to the water's edge and its likelihood."""

import numpy as np
import pytest

from floodglint.common.science.baseline.model import baseline_from_mask
from tests.common.science.detection.test_classify import POOL, WINDOW, mapped, under
from tests.support.sweeps import END, LAND_DB, PATCH, cells_at, disc, stated_baseline, sweep, wet

ROWS, COLS = np.indices(PATCH.shape)
LAND = stated_baseline(LAND_DB)


def test_samples_of_low_gain_count_for_less():
    cells = sweep(148, WINDOW)
    is_low = cells["track_id"] % 2 == 0
    cells["rx_gain_dbi"][is_low] = 0
    cells["sr_db"][is_low] += 6
    result = mapped(cells, baseline_from_mask(np.zeros(PATCH.shape, np.float32), PATCH))
    assert 0 < np.nanmean(result.sr_anomaly_db) < 2


def test_a_loud_track_leaves_little_trace():
    loud = cells_at(END, 30, range(60), LAND_DB + 10, track_id=999)
    result = mapped(np.concatenate([sweep(LAND_DB, WINDOW), loud]), LAND)
    assert result.sr_anomaly_db[30].mean() < 1.8


def test_a_narrow_strip_of_water_is_mapped():
    result = mapped(sweep(wet(abs(COLS - 30) <= 1), WINDOW), LAND)
    assert (result.likelihood[:, 30] > 50).mean() > 0.8


def test_one_sample_does_not_decide_a_gap():
    cells = sweep(wet(POOL), WINDOW)
    cells = np.concatenate([cells[~under(disc(3), cells)], cells_at(END, 30, 32, LAND_DB)])
    assert mapped(cells, LAND).likelihood[30, 30] > 90


def test_a_flood_in_a_desert_keeps_its_size():
    result = mapped(sweep(wet(disc(5), land_db=138), WINDOW), stated_baseline(138))
    assert (result.flood_class == 3).sum() == pytest.approx(disc(5).sum(), rel=0.15)


def likelihood(ground_db):
    result = mapped(sweep(ground_db, WINDOW), stated_baseline(ground_db))
    return np.median(result.likelihood[result.likelihood <= 100])


def test_a_desert_is_less_likely_to_be_water_than_a_field():
    assert likelihood(140) < likelihood(152)


def test_water_near_the_threshold_is_in_doubt():
    assert 60 < likelihood(158.75) < 85
