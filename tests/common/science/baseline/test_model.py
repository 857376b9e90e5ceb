from datetime import date

import numpy as np
import pytest

from floodglint.common.science.baseline.model import (
    BASELINE_MARGIN_CELLS,
    baseline_from_mask,
    build_baseline,
)
from floodglint.common.science.detection.floodmap import Evidence
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.detection import DetectionSettings
from tests.support.sweeps import END, LAND_DB, PATCH, WATER_DB, days_to, disc, history, sweep, wet

SETTINGS = DetectionSettings()
POOL, MIDDLE, OUTSIDE = disc(12), disc(8), ~disc(17)


def build(cells, grid=PATCH):
    return build_baseline(cells, grid, SETTINGS)


def normal_db(baseline, month, where=MIDDLE):
    return baseline.on_day(date(2025, month, 15)).normal_db[where].mean()


@pytest.mark.parametrize("wet_months", [range(7, 11), range(3, 11)])
def test_land_that_is_wet_for_a_season_is_no_lake(wet_months):
    baseline = build(history(lambda day: wet(POOL & (day.month in wet_months))))
    assert not baseline.reference_water.any()
    assert normal_db(baseline, 8) == pytest.approx(WATER_DB, abs=1)
    assert normal_db(baseline, 1) == pytest.approx(LAND_DB, abs=1)
    assert normal_db(baseline, 8, OUTSIDE) == pytest.approx(LAND_DB, abs=0.5)


@pytest.mark.parametrize("calm_days_in_ten", [10, 4])
def test_a_lake_is_reference_water_even_if_it_is_mostly_rough(calm_days_in_ten):
    baseline = build(history(lambda day: wet(POOL & (day.toordinal() % 10 < calm_days_in_ten))))
    assert baseline.reference_water[MIDDLE].mean() > 0.95
    assert not baseline.reference_water[~disc(15)].any()


def test_a_lake_that_is_never_calm_is_known_from_the_water_percentage():
    cells = history(LAND_DB, years=[2023])
    cells["water_pct"] = 100 * POOL.ravel()[PATCH.index(cells["row"], cells["col"])]
    assert (build(cells).reference_water == POOL).all()


@pytest.mark.parametrize("years", [(2022, 2023), (2021, 2022, 2023)])
def test_one_flood_year_does_not_become_normal(years):
    def ground(day):
        return wet(POOL & (day.year == 2022 and 5 <= day.month <= 9))

    baseline = build(history(ground, years))
    assert baseline.on_day(END).usual_db[MIDDLE].mean() < LAND_DB + 2
    assert not baseline.reference_water.any()


def test_a_season_never_seen_is_taken_to_be_like_its_wetter_neighbour():
    cells = history(lambda day: 154.0 if day.month == 9 else LAND_DB)
    months = cells["time_s"].astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    baseline = build(cells[(months < 6) | (months > 8)])
    assert normal_db(baseline, 7) == pytest.approx(154, abs=0.7)


def test_a_baseline_says_how_it_falls_short():
    spring = build(sweep(LAND_DB, days_to(date(2023, 4, 30), 30)))
    mask = baseline_from_mask(np.zeros(PATCH.shape), PATCH)
    for baseline, day, weakness in (
        (spring, date(2024, 4, 10), Evidence.ONE_YEAR),
        (spring, date(2024, 8, 10), Evidence.NO_SEASON),
        (mask, END, Evidence.MASK_ONLY),
        (build(history(LAND_DB)), END, 0),
    ):
        assert np.median(baseline.on_day(day).weakness) == weakness


def test_a_mask_is_known_only_where_it_speaks():
    grid = Grid(4000, 10_000, 1, 4)
    baseline = baseline_from_mask(np.array([[0, 0.4, 0.5, np.nan]], np.float32), grid)
    assert baseline.known.tolist() == [[True, True, True, False]]
    assert baseline.reference_water.tolist() == [[False, False, True, False]]


def test_nothing_is_known_far_from_any_sample():
    cells = history(LAND_DB, years=[2023])
    known = build(cells[cells["col"] < PATCH.left + 20]).known
    assert known[:, :20].all()
    assert not known[:, 31:].any()
    assert not build(cells[:0]).known.any()


def test_the_edge_of_a_tile_does_not_show_even_on_the_antimeridian():
    grid = Grid(4000, 17_900, 40, 200)
    lake = disc(10, 20, 100, grid)
    days = days_to(END, 40, step=4)
    cells = sweep(lambda day: wet(lake & (day.day % 2 == 0)), days, grid=grid)
    whole = build(cells, grid)
    for part in (Grid(4000, 17_900, 40, 100), Grid(4000, 0, 40, 100)):
        near = cells[part.padded(BASELINE_MARGIN_CELLS).index(cells["row"], cells["col"]) >= 0]
        assert len(near) < len(cells)
        np.testing.assert_equal(build(near, part).arrays, whole.on(part).arrays)
