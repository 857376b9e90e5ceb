from datetime import date, timedelta

import numpy as np
import pyarrow.parquet as pq
import pytest

from floodglint.common.errors import SettingsError
from floodglint.schemas.box import Box
from floodglint.services.simulator import presets
from floodglint.services.simulator.features import Basin, Fields, Flood, River, Wetlands
from floodglint.services.simulator.scene import GainStep, Rain, Scene
from floodglint.services.simulator.seeded_random import uniform
from floodglint.services.simulator.table import write_table

DAY = date(2024, 3, 1)


def area_km2(cover, lat, lon):
    """Summed over 0.01° cells, within a degree of a place."""
    north, east = np.mgrid[-1:1:0.01, -1:1:0.01].reshape(2, -1)
    lats, lons = lat + north, (lon + east + 180) % 360 - 180
    return (cover(lats, lons) * np.cos(np.radians(lats))).sum() * 1.112**2


@pytest.mark.parametrize(
    "basin",
    [
        Basin(0, 20, 2000),
        Basin(-33, 143, 2000, ruggedness=0.3, elongation=2.2, bearing_deg=36, seed=5),
        Basin(-17, 180, 2000),
    ],
)
@pytest.mark.parametrize("fullness", [0, 0.3, 1])
def test_a_basin_has_its_stated_area(basin, fullness):
    area = area_km2(lambda lat, lon: basin.cover(lat, lon, fullness), basin.lat, basin.lon)

    assert area == pytest.approx(2000 * fullness, rel=0.02)


def test_a_flood_rises_and_falls_within_its_dates():
    flood = Flood(Basin(0, 20, 600), DAY, DAY + timedelta(5), rise_days=2, fall_days=3)
    areas = [flood.area_km2(DAY + timedelta(n)) for n in range(-1, 7)]

    assert areas == pytest.approx([0, 300, 600, 600, 600, 400, 200, 0])


@pytest.mark.parametrize("width_km", [1, 5])
def test_a_straight_river_has_its_stated_width(width_km):
    river = River(((0, 20), (1, 20.5)), width_km, meander_km=0)
    lon = np.arange(19, 21, 0.0005)
    wet_km = river.cover(np.full(lon.shape, 0.5), lon, DAY).sum() * 0.0005 * 111.2

    assert wet_km == pytest.approx(width_km * np.hypot(1, 0.5), rel=0.02)


def test_fields_are_wet_each_year_even_across_new_year():
    fields = Fields(Basin(0, 20, 500), first_day_of_year=330, wet_days=90, wet_share=0.7)
    days = date(2022, 1, 10), date(2024, 1, 10), date(2024, 6, 10)

    assert [fields.cover(np.zeros(1), np.full(1, 20.0), day)[0] for day in days] == [0.7, 0.7, 0]


def test_wetlands_cover_about_3_percent():
    lat, lon = np.random.default_rng(0).uniform(-38, 38, (2, 50_000))

    assert Wetlands().cover(lat, lon, DAY).mean() == pytest.approx(0.03, abs=0.01)


def test_only_new_water_is_flood():
    river = River(((-1, 20), (1, 20)), width_km=4, meander_km=0)
    scene = Scene(Box.of(19, -1, 21, 1), (river, presets.round_flood(0, 20, 1000, DAY, DAY)))
    lon = [20, 20.1, 20.5, -20]  # the river, the flood, dry land, the Atlantic

    assert scene.water_fraction(0, lon, DAY).tolist() == [1, 1, 0, 1]
    assert scene.flood_fraction(0, lon, DAY).tolist() == [0, 1, 0, 0]
    assert scene.permanent_fraction(0, lon).tolist() == [1, 0, 0, 1]
    assert not scene.flood_fraction(0, lon, DAY + timedelta(1)).any()


def test_the_sea_is_calm_on_its_share_of_days():
    scene = presets.coast_scene()
    choppy = [scene.choppy_fraction(-34.2, 137.1, DAY + timedelta(n)) for n in range(400)]

    assert 1 - np.mean(choppy) == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("first_day", [presets.DEMO_DAYS[0], date(2026, 12, 20)])
def test_the_demo_has_a_dry_week_a_flood_and_a_dry_window(first_day):
    (flood,) = presets.demo_scene(first_day).floods
    wet = [flood.area_km2(first_day + timedelta(n)) > 0 for n in range(len(presets.DEMO_DAYS))]

    assert wet == [False] * 7 + [True] * 20 + [False] * 18


def test_impossible_features_are_refused():
    with pytest.raises(SettingsError, match="area must be above 0"):
        Basin(0, 0, 0)
    with pytest.raises(SettingsError, match="cannot end"):
        presets.round_flood(0, 0, 100, DAY, DAY - timedelta(1))


def test_random_draws_are_uniform_and_do_not_depend_on_the_order_of_asking():
    values = uniform(7, np.arange(20_000))

    assert np.histogram(values, 10, (0, 1))[0] == pytest.approx(2000, abs=150)
    assert abs(np.corrcoef(values, uniform(8, np.arange(20_000)))[0, 1]) < 0.03
    assert uniform(7, 123).item() == values[123]


def test_rain_gain_steps_and_farmland_change_only_what_they_name(tmp_path):
    day, box = date(2024, 3, 5), Box.of(142, -34, 144, -32)

    def snr(when=day, **changes):
        table = pq.read_table(write_table(tmp_path / "t.parquet", Scene(box, **changes), [when]))
        return table, 10 ** (table["ddm_snr"].to_numpy() / 10) - 1

    def rise_db(where, when=day, **changes):
        (table, plain), (_, changed) = snr(when), snr(when, **changes)
        chosen, is_strong = where(table), plain > 2
        rise = 10 * np.log10(changed / plain)
        return [np.median(rise[is_strong & each]) for each in (chosen, ~chosen)]

    def is_east(table):
        return table["sp_lon"].to_numpy() > 143

    step = GainStep(day, day, 3, spacecraft=(1, 2, 3, 4))
    found = rise_db(lambda table: table["spacecraft_num"].to_numpy() <= 4, gain_steps=(step,))
    assert found == pytest.approx([3, 0], abs=0.3)
    assert rise_db(is_east, farmland_db=7) == pytest.approx([7, 0], abs=0.4)
    # Permittivities of 3.85 and 16.9 reflect 10.6% and 37% of the power.
    rains = (Rain(Box.of(143, -34, 144, -32), day),)
    assert rise_db(is_east, rains=rains) == pytest.approx([5.4, 0], abs=0.4)
    assert rise_db(is_east, date(2024, 3, 19), rains=rains) == pytest.approx([0, 0], abs=0.1)
