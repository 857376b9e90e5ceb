"""Simulated daily data over farmland, with the errors and the weather that look like a flood."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from floodglint.common.formats.inputs import read_samples
from floodglint.common.science.baseline.model import build_baseline
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.events.tracking import track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import distinct, to_cells
from floodglint.schemas.box import Box
from floodglint.schemas.detection import DetectionSettings, EventSettings
from floodglint.schemas.screening import Screening
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import GainStep, PowerStep, Rain, Scene
from floodglint.services.simulator.table import write_table
from tests.support.sweeps import days_to

pytestmark = pytest.mark.xdist_group("farmland")

FARM = Scene(Box.of(142, -34, 144, -32.5), farmland_db=7)
FIELDS, GRID = Box.of(143, -34, 144, -32.5), Grid.covering(FARM.box)
END = date(2024, 3, 15)
DAYS = days_to(END)


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    path = tmp_path_factory.mktemp("farmland") / "table.parquet"

    def cells(scene, days):
        options = {"screening": Screening(), "regions": [scene.box], "now": datetime.now(UTC)}
        return distinct(to_cells(read_samples(write_table(path, scene, days), **options).samples))

    return cells


@pytest.fixture(scope="module")
def mapped(simulate):
    history = [day for year in (2022, 2023) for day in days_to(date(year, 4, 15), 19, step=4)]
    baseline = build_baseline(simulate(FARM, history), GRID, DetectionSettings())
    no_sea = np.zeros(GRID.shape, bool)
    return lambda scene, days=DAYS: classify(
        simulate(scene, days), GRID, baseline, no_sea, days[-1], DetectionSettings()
    )


def floods(flood_map):
    return [change.event.summary for change in track([], [flood_map], END, EventSettings())]


def shifted(gain_db):
    return replace(FARM, gain_steps=(GainStep(DAYS[0], END, gain_db),))


@pytest.mark.parametrize(
    "scene",
    [
        shifted(3),
        replace(FARM, gain_steps=(GainStep(DAYS[0], END, 5, spacecraft=(1, 2, 3)),)),
        replace(FARM, power_steps=(PowerStep(tuple(range(1, 17)), DAYS[0], END, 4),)),
    ],
    ids=["level", "receivers", "transmitters"],
)
def test_an_error_of_about_2_db_or_more_is_taken_out_and_raises_nothing(mapped, scene):
    flood_map = mapped(scene)
    assert not floods(flood_map)
    assert np.nanmean(flood_map.sr_anomaly_db) < 1.2


@pytest.mark.parametrize(
    "rains",
    [tuple(Rain(FARM.box, day) for day in DAYS[::3]), (Rain(FIELDS, END - timedelta(2)),)],
    ids=["a wet fortnight", "a storm on the fields"],
)
def test_wet_soil_raises_nothing(mapped, rains):
    assert not floods(mapped(replace(FARM, rains=rains)))


def test_rain_on_the_first_days_of_a_window_that_is_filling_raises_nothing(mapped):
    flood_map = mapped(replace(FARM, rains=(Rain(FIELDS, DAYS[0], moisture=0.35),)), DAYS[:2])
    assert (flood_map.flood_class == 3).sum() > 200
    assert not floods(flood_map)


def test_open_water_is_confirmed_in_a_window_that_is_filling(mapped):
    scene = FARM.with_floods(round_flood(-33.2, 142.5, 3000, DAYS[0], END))
    assert len(floods(mapped(scene, DAYS[:3]))) == 1


@pytest.mark.parametrize("gain_db", [-3, 3])
def test_a_flood_keeps_its_size_through_a_shift_of_level(mapped, gain_db):
    scene = shifted(gain_db).with_floods(round_flood(-33.2, 143.5, 2000, DAYS[0], END))
    (flood,) = floods(mapped(scene))
    assert flood.flooded_km2 == pytest.approx(2000, rel=0.25)
