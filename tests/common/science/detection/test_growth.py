"""Paddies that a flood raises by less than proves anything in one cell."""

from functools import cache

import numpy as np
import pytest

from floodglint.common.science.baseline.model import build_baseline
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.detection.growth import grow
from floodglint.schemas.detection import DetectionSettings
from tests.support.sweeps import END, LAND_DB, PATCH, WATER_DB, days_to, history, sweep

COLS = np.indices(PATCH.shape)[1]
PADDIES = COLS >= 14
BESIDE, FAR = (PADDIES & (np.abs(COLS - middle) < 5) for middle in (24, 57))
PADDY_DB = 160.0


@cache
def baseline():
    cells = history(lambda day: np.where(PADDIES & (4 <= day.month <= 8), PADDY_DB, LAND_DB))
    return build_baseline(cells, PATCH, DetectionSettings())


def unusual(excess_db, flood_cols):
    ground_db = np.where(PADDIES, PADDY_DB + excess_db, LAND_DB)
    ground_db[:, flood_cols] = WATER_DB
    cells, no_sea = sweep(ground_db, days_to(END), seed=1), np.zeros(PATCH.shape, bool)
    return classify(cells, PATCH, baseline(), no_sea, END, DetectionSettings()).flood_class == 3


def test_a_small_excess_beside_a_confirmed_flood_is_flood_as_far_as_it_reaches():
    found = unusual(1.0, slice(0, 14))
    assert found[BESIDE].mean() > 0.9
    assert found[FAR].mean() < 0.1


@pytest.mark.parametrize(
    ("excess_db", "flood_cols"),
    [(0, slice(0, 14)), (1.0, slice(0)), (1.0, slice(0, 7))],
    ids=["no excess", "no flood", "dry land between"],
)
def test_paddies_are_otherwise_usual(excess_db, flood_cols):
    assert unusual(excess_db, flood_cols)[BESIDE].mean() < 0.15


@pytest.mark.parametrize(("cells", "grows"), [(25, False), (60, True)])
def test_only_enough_to_start_an_event_grows(cells, grows):
    at, water = np.arange(PATCH.size), np.ones(PATCH.shape, bool)
    confirmed, ones = (at < cells).reshape(PATCH.shape), np.ones(PATCH.size, np.float32)
    assert grow(confirmed, confirmed, water, at, ones, ones, 1.75)[10, 10] == grows
