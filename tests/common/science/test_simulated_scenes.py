"""The detector on samples from orbits and scattering physics, with DDMs where it says so."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from floodglint.common.formats.inputs import read_samples
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.science.baseline.model import Baseline, build_baseline
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.events.tracking import track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples, distinct, to_cells
from floodglint.schemas.box import Box
from floodglint.schemas.detection import DetectionSettings, EventSettings
from floodglint.schemas.screening import Screening
from floodglint.services.simulator.features import Basin, Lake
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.presets import coast_scene, round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.support.sweeps import days_to

END = date(2024, 3, 22)
WINDOW, HISTORY = days_to(END), days_to(date(2023, 4, 15), 20, step=3)
INLAND = Scene(Box.of(142, -33.5, 143, -32.5))


def read(scene, *paths):
    options = {"screening": Screening(), "regions": [scene.box], "now": datetime.now(UTC)}
    parts = [read_samples(path, **options).samples for path in paths if path]
    return distinct(to_cells(Samples.concat(parts)))


@pytest.fixture
def simulate(tmp_path):
    return lambda scene, days: read(scene, write_table(tmp_path / "table.parquet", scene, days))


def watch(scene, cells, history=None, ocean=None):
    grid, settings = Grid.covering(scene.box), DetectionSettings()
    baseline = Baseline.blank(grid) if history is None else build_baseline(history, grid, settings)
    ocean = ocean_mask(grid) if ocean is None else np.full(grid.shape, ocean)
    flood_map = classify(cells, grid, baseline, ocean, END, settings)
    return [change.event.summary for change in track([], [flood_map], END, EventSettings())]


def test_a_sea_that_turns_calm_raises_nothing(simulate):
    history = simulate(replace(coast_scene(), calm_sea_share=0), HISTORY)
    calm = simulate(replace(coast_scene(), calm_sea_share=1), WINDOW)
    assert not watch(coast_scene(), calm, history)
    assert not watch(coast_scene(), calm)
    history["water_pct"] = calm["water_pct"] = 0
    assert not watch(coast_scene(), calm, history)
    assert not watch(coast_scene(), calm)
    assert watch(coast_scene(), calm, ocean=False)


def test_a_large_lake_that_was_never_calm_before_raises_nothing(simulate):
    rough, calm = (
        replace(INLAND, features=(Lake(Basin(-33, 142.5, 2500), calm_share),))
        for calm_share in (0, 1)
    )
    history, cells = simulate(rough, HISTORY), simulate(calm, WINDOW)
    assert not watch(INLAND, cells, history)
    assert not watch(INLAND, cells)


def test_a_flood_in_level_1_files_is_supported_by_both_observables(simulate, tmp_path):
    days = days_to(END, 5)
    scene = INLAND.with_floods(round_flood(-33, 142.5, 2000, END - timedelta(30), END))
    paths = [write_granule(tmp_path, scene, number, day) for day in days for number in range(1, 9)]
    (flood,) = watch(scene, read(scene, *paths), simulate(INLAND, HISTORY))
    assert flood.evidence == ("sr", "phpr")
    assert flood.area_km2 == pytest.approx(2000, rel=0.2)
    assert flood.centroid == pytest.approx((142.5, -33), abs=0.04)
