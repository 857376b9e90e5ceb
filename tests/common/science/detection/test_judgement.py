"""Water that is nearly usual, against baselines that have no error of their own."""

from datetime import date, timedelta

import numpy as np

from floodglint.common.science.baseline.model import baseline_from_mask
from floodglint.common.science.detection.floodmap import Evidence
from tests.common.science.detection.test_classify import POOL, WINDOW, floods, mapped
from tests.support.sweeps import (
    END,
    LAND_DB,
    PATCH,
    cells_at,
    days_to,
    disc,
    in_months,
    stated_baseline,
    sweep,
    wet,
)

FIELDS = disc(16)


def farm(fields_db):
    return np.where(FIELDS, fields_db, LAND_DB)


def test_one_year_of_baseline_asks_for_more_excess():
    cells = sweep(farm(159), WINDOW)
    one, two = (mapped(cells, stated_baseline(farm(157), years=n)).flood_class for n in (1, 2))
    assert (one == 3).sum() < 0.7 * (two == 3).sum()


def test_moist_farmland_in_a_season_never_seen_starts_nothing():
    baseline = stated_baseline(LAND_DB, years=0)
    baseline.months_seen[:] = 1
    assert not floods(mapped(sweep(farm(158), WINDOW), baseline))
    assert floods(mapped(sweep(farm(162), WINDOW), baseline))


def test_samples_that_strike_a_mask_s_river_are_no_flood():
    river = abs(np.indices(PATCH.shape)[1] - 30)
    mask = baseline_from_mask(np.where(river <= 1, np.float32(0.1), 0), PATCH)
    assert (mapped(sweep(wet(river <= 2), WINDOW), mask).flood_class == 3).sum() < 10


def paddies_flood(end):
    """Whether paddies that are usually wet from June to August raise an alert."""
    baseline = stated_baseline(LAND_DB, in_months([6, 7, 8], 15 * POOL))
    return floods(mapped(sweep(wet(POOL), days_to(end)), baseline, end=end), end)


def test_a_season_that_starts_two_weeks_early_is_no_flood():
    assert paddies_flood(date(2024, 5, 1))
    assert not paddies_flood(date(2024, 5, 31))


def test_a_season_that_ends_a_week_late_is_no_flood():
    assert not paddies_flood(date(2024, 9, 7))
    assert paddies_flood(date(2024, 10, 15))


def test_what_rain_could_give_must_outlast_three_days():
    for days, is_flood in (3, False), (6, True):
        cells = sweep(farm(160), days_to(END, days), tracks_a_day=14)
        assert bool(floods(mapped(cells, stated_baseline(farm(155))))) == is_flood


def test_an_excess_on_few_samples_is_not_unusual():
    for count, expected in (1, 2), (3, 3):
        passes = [
            cells_at(END - timedelta(4 * n), 30, [30] * count, 160, prn=n, spacecraft=n)
            for n in (1, 2, 3)
        ]
        assert mapped(np.concatenate(passes), stated_baseline(157)).flood_class[30, 30] == expected


def test_an_excess_that_rests_on_one_transmitter_is_not_confirmed():
    cells = sweep(farm(158.5), WINDOW)
    cells["prn"] = cells["prn"] % 4 + 1
    cells["sr_db"][(cells["prn"] == 1) & (cells["sr_db"] > 153)] += 9
    result = mapped(cells, stated_baseline(farm(158)))
    is_unusual = result.flood_class == 3
    assert is_unusual.sum() > 100
    assert (result.evidence[is_unusual] & Evidence.CONFIRMED > 0).mean() < 0.1
