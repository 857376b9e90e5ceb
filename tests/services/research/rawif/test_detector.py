"""PR, D_LR, classes, boundaries and distances, on maps whose answers are known."""

import numpy as np
import pytest

from floodglint.schemas.rawif import BoundarySettings
from floodglint.services.research.rawif.science.boundaries import segment
from floodglint.services.research.rawif.science.ddms import pearson
from floodglint.services.research.rawif.science.reflection import (
    Reflection,
    distance_km,
    distance_to_shore_km,
)
from floodglint.services.research.rawif.science.surfaces import (
    SurfaceType,
    classify,
    delay_spread_chips,
    power_ratio,
)

LAND, WATER, ICE, UNKNOWN = SurfaceType
DELAY, DOPPLER_KHZ = np.arange(-33, 34)[:, None] / 16, np.arange(-25, 26) / 10


def mirror(delay=DELAY, doppler_khz=DOPPLER_KHZ):
    return np.maximum(1 - np.abs(delay), 0) ** 2 * np.sinc(doppler_khz) ** 2


def rough(tail_chips=3):
    return np.where((DELAY > 0) & (tail_chips > DELAY), 0.7 * mirror(0), mirror())


MAPS = {
    "L": 1 + 10 * mirror(),
    "I": 1 + 50 * mirror(),
    "W": 1 + 5 * rough(),
    "w": 1 + 5 * rough(1.3),
    "l": 1 + 5 * rough(0.9),
    "t": 1 + 5 * rough() * (DELAY != 0.75),  # Water, with a fade that cuts D_LR short.
    "m": 1 + 0.3 * 10 * mirror() + 0.7 * 50 * mirror(),
    "n": 1 + 0.3 * mirror(),
    "?": np.nan * mirror(),
}


def changes(letters, **choices):
    power, detector = np.float32([MAPS[letter] for letter in letters]), BoundarySettings(**choices)
    times_s = (np.arange(len(power)) + 0.5) / 10
    _, found = segment(times_s, power, classify(power, detector).surface, detector)
    return [(each.before, each.after, round(each.time_s, 3)) for each in found]


def test_pr_takes_12_delays_by_25_dopplers():
    ddm = np.ones((67, 51))
    ddm[33, 25] = 4
    ddm[[27, 38], [13, 37]] = 2
    ddm[[26, 39, 33, 33], [25, 25, 12, 38]] = 3
    assert power_ratio(ddm) == pytest.approx((300 + 3 + 2) / (3117 + 8))
    ddm[0, 0] = 9
    assert power_ratio(ddm) == pytest.approx((6 * 13 + 8) / (ddm.sum() - 6 * 13 - 8))


def test_pr_of_a_mirror_depends_on_the_noise():
    ddm = 1 + 10**1.5 * mirror()
    assert power_ratio(ddm) == pytest.approx(0.65, abs=0.01)
    assert power_ratio(ddm, "subtract") == pytest.approx(2.5, abs=0.05)
    speckled = ddm + np.random.default_rng(0).normal(0, 0.5, ddm.shape)
    assert power_ratio(speckled, "exclude") > 1.1 * power_ratio(speckled, "subtract")


def test_d_lr_runs_between_the_first_bins_below_the_mean():
    ddm = np.ones((67, 51))
    ddm[30:50, 7], ddm[35, 7], ddm[55:58, 7] = 5, 6, 5
    assert delay_spread_chips(ddm) == (50 - 29) / 16
    ddm[30:, 7] += 9
    assert delay_spread_chips(ddm) == (66 - 29) / 16


def test_the_papers_rule_and_what_it_cannot_judge():
    power = np.float32([MAPS[letter] for letter in "LWIn?"])
    points = classify(power, BoundarySettings())
    assert points.surface.tolist() == [LAND, WATER, ICE, UNKNOWN, UNKNOWN]
    assert points.snr_db[0] == pytest.approx(10)
    other = BoundarySettings(ice_pr=5, water_chips=3, min_snr_db=-9)
    assert classify(power, other).surface.tolist() == [LAND] * 4 + [UNKNOWN]


@pytest.mark.parametrize(
    ("letters", "expected"),
    [
        ("LLLLLLWWWWWWIIIII", [(LAND, WATER, 0.6), (WATER, ICE, 1.2)]),
        ("LLLLLLLmIIIIIII", [(LAND, ICE, 0.73)]),
        ("WWWWWWLLWWWWWIWWWWW", []),
        ("LLLLLLwwwwwwWWWWW", [(LAND, WATER, 0.6)]),
        ("LLLLLLwwwwwwLLLLL", []),
        ("WWWWWWlllwwwwwwIIIII", [(WATER, ICE, 1.5)]),
        ("LLLLLLLLLLLLttttttttWWWWWW", [(LAND, WATER, 1.2)]),
        ("LLLLLL??WWWWWW", [(LAND, WATER, 0.7)]),
        ("LLLLLLnnn???WWWWWW", []),
        ("????", []),
        ("LW", []),
    ],
)
def test_boundaries(letters, expected):
    assert changes(letters) == expected


def test_without_a_shortest_stretch_every_change_counts():
    expected = [(WATER, LAND, 0.1), (LAND, ICE, 0.2), (ICE, WATER, 0.3)]
    assert changes("WwIW", min_stretch_ms=0) == expected


def test_pearson_is_one_for_the_same_echo_wherever_level_1_has_it():
    coarse = mirror(np.arange(-5, 12)[:, None] / 4 + 1 / 16, np.arange(-6, 5) / 2 + 0.2)
    assert pearson(MAPS["I"], 1e-17 * coarse) == pytest.approx(1)
    assert pearson(MAPS["W"], coarse) < 0.8


def test_distances():
    assert distance_km(0, 0, 90, 0) == pytest.approx(10_007.5, abs=0.1)
    meridian = np.array([[[10.0, 59], [10, 61]]])
    assert distance_to_shore_km(10.02, 60, meridian) == pytest.approx(1.112, abs=0.001)
    assert distance_to_shore_km(10, 62, meridian) == pytest.approx(111.19, abs=0.01)
    across = np.array([[[179.0, 0], [-179, 0]]])
    assert distance_to_shore_km(-179.9, 0.01, across) == pytest.approx(1.112, abs=0.001)
    assert distance_to_shore_km(0, 0, across) > 19_000


@pytest.mark.parametrize(("lon", "expected"), [((359.9, 0.3), 0.1), ((179.9, 180.3), -179.9)])
def test_a_track_runs_straight_across_either_meridian(lon, expected):
    times_s = np.array([0.0, 1])
    reflection = Reflection(1, "port", times_s, np.array(lon), times_s, times_s, None)
    assert reflection.position_at(0.5) == pytest.approx((expected, 0.5))
