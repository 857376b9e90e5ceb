"""What is learnt of small features, and from few samples."""

from datetime import date

import numpy as np
import pytest

from floodglint.common.science.detection.floodmap import Evidence
from tests.common.science.baseline.test_model import MIDDLE, POOL, build, normal_db
from tests.support.sweeps import END, LAND_DB, PATCH, cells_at, days_to, disc, history, sweep, wet

COLS = np.indices(PATCH.shape)[1]


def year(ground_db):
    return history(ground_db, years=[2023])


def spread_db(cells):
    return build(cells).on_day(END).spread_db


def test_a_river_one_cell_wide_is_drawn():
    assert normal_db(build(year(wet(COLS == 30))), 6, COLS == 30) > LAND_DB + 9


def test_a_season_ends_at_the_edge_of_its_fields():
    baseline = build(year(lambda day: wet((COLS < 30) & (day.month in (6, 7, 8)))))
    assert normal_db(baseline, 7, COLS == 29) - normal_db(baseline, 7, COLS == 30) > 8


def test_the_spread_is_that_of_the_ground_itself():
    cells = year(LAND_DB)
    rough = abs(cells["col"] - PATCH.left - 30) <= 1
    cells["sr_db"][rough] += np.random.default_rng(0).normal(0, 4, rough.sum())
    assert spread_db(cells)[:, 30].mean() > 2.7


def test_the_errors_of_tracks_are_no_part_of_the_spread():
    cells = year(LAND_DB)
    cells["sr_db"] += np.where(cells["track_id"] % 2, 3, -3)
    assert spread_db(cells).mean() < 2.4


def test_few_samples_do_not_make_the_spread_small():
    assert spread_db(sweep(LAND_DB, days_to(END, 4)))[MIDDLE].mean() > 1.6


def test_a_gap_between_tracks_is_filled():
    cells = year(152)
    baseline = build(cells[~disc(6).ravel()[PATCH.index(cells["row"], cells["col"])]])
    assert baseline.known[30, 30]
    assert normal_db(baseline, 6, disc(1)) == pytest.approx(152, abs=1)


def test_a_few_samples_do_not_make_a_month_known():
    spring = sweep(LAND_DB, days_to(date(2023, 4, 30), 30))
    baseline = build(np.concatenate([spring, cells_at(END, 30, range(28, 33), LAND_DB)]))
    assert baseline.on_day(END).weakness[30, 30] == Evidence.NO_SEASON


def test_farmland_that_is_always_moist_is_no_lake():
    assert not build(year(158)).reference_water[MIDDLE].any()


def test_a_lake_that_is_calm_on_one_day_in_three_is_reference_water():
    baseline = build(year(lambda day: wet(POOL & (day.toordinal() % 10 < 3))))
    assert baseline.reference_water[MIDDLE].mean() > 0.9
