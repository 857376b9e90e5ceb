import numpy as np
import pytest

from floodglint.common.errors import PermanentError
from floodglint.schemas.watermask import Method, PhprParameters, SrParameters, WatermaskSettings
from floodglint.services.research.watermask import tuning
from floodglint.services.research.watermask.methods import grid_samples, water_mask
from tests.support.river import GRID, NO_OCEAN, RIVER, noise, samples_in

SCORE = tuning.Scorer(RIVER.astype(float), NO_OCEAN, 0.5)


def test_the_ranges_are_those_of_table_1():
    ends = {name: (each[0], each[-1], len(each)) for name, each in tuning.SR_RANGES.items()}
    assert list(ends.values()) == [(10, 20, 6), (4, 24, 11), (10, 150, 8), (0, 220, 12)]


@pytest.mark.parametrize("exhaustive", [False, True])
def test_each_sr_trial_scores_as_its_own_mask_would_and_the_least_e_leads(monkeypatch, exhaustive):
    few = {
        "cluster_threshold_db": [10, 20],
        "cluster_cells": [4, 24],
        "box_cells": [10, 30],
        "diffusion": [0, 140],
    }
    monkeypatch.setattr(tuning, "SR_RANGES", few)
    monkeypatch.setattr(tuning, "SR_FINALISTS", 3)
    samples = samples_in(sr_db=140 + 3 * noise() + 8 * RIVER)
    gridded = grid_samples(samples, GRID, NO_OCEAN, Method.SR)
    trials = tuning.search_sr(gridded, SCORE, SrParameters(), exhaustive=exhaustive)
    assert len({trial.parameters for trial in trials}) == len(trials) == (16 if exhaustive else 11)
    assert trials[0].e == min(trial.e for trial in trials) < trials[-1].e
    for trial in trials:
        settings = WatermaskSettings(sr=trial.parameters)
        alone = water_mask(samples, GRID, NO_OCEAN, Method.SR, settings)
        assert trial.confusion == SCORE(alone.water)


def test_the_markers_and_the_threshold_are_found_between_land_and_water():
    samples = samples_in(phpr=np.where(RIVER, 13, 11), pr=np.where(RIVER, 3.3, 3.1))
    phpr, pr = (grid_samples(samples, GRID, NO_OCEAN, each) for each in (Method.PHPR, Method.DPSD))
    best = tuning.search_phpr(phpr, SCORE, PhprParameters(diffusion=7))[0]
    assert best.parameters == PhprParameters(water_marker=12, land_marker=11, diffusion=7)
    assert best.accuracies == (1, 1)
    assert tuning.search_dpsd(pr, SCORE)[0].parameters.threshold == 3.25


def test_a_reference_whose_only_water_is_the_sea_is_refused():
    with pytest.raises(PermanentError, match="0 cells of inland water"):
        tuning.Scorer(RIVER.astype(float), RIVER, 0.5)
