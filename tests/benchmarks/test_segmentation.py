"""Segmenting 2000 × 2000 cells of central Africa, beside one call of scikit-image."""

import numpy as np
import pytest
from skimage.segmentation import random_walker

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.watermask import Method, PhprParameters, SrParameters
from floodglint.services.research.watermask import methods
from floodglint.services.research.watermask.segmentation import LAND, UNMARKED, WATER, segment
from tests.benchmarks import world
from tests.benchmarks.measure import in_turn

GRID = Grid.covering(Box.of(14, -10, 34, 10), 0.01)
NO_OCEAN = np.zeros(GRID.shape, bool)


@pytest.fixture(scope="module")
def samples(kept):
    files = (world.samples_of(kept, *file, flooded=True) for file in world.files_of(0, 15))
    return Samples.concat([each[GRID.locate(each.lat, each.lon) >= 0] for each in files])


def walkers_input(samples, method):
    """The raster that a paper's method gives the walker, its two markers, and its beta."""
    gridded = methods.grid_samples(samples, GRID, NO_OCEAN, method)
    if method is Method.PHPR:
        chosen = PhprParameters()
        image = methods.fill_nearest(gridded.means, NO_OCEAN)
        return image, chosen.land_marker, chosen.water_marker, chosen.diffusion
    chosen = SrParameters()
    sr_db = methods.cleaned_sr(gridded.above_floor(chosen.floor_share), NO_OCEAN, chosen)
    return methods.cleaned_deviations(sr_db, NO_OCEAN, chosen), 0, 1, chosen.diffusion


@pytest.mark.filterwarnings("ignore:The probability range")
@pytest.mark.parametrize("method", [Method.PHPR, Method.SR])
def test_segmentation(samples, method):
    image, land, water, beta = walkers_input(samples, method)
    markers = np.select([image <= land, image >= water], [LAND, WATER], UNMARKED)
    labels = {}

    def plain(mode):
        return lambda: labels.update({mode: random_walker(image, markers, beta, mode)})

    ours_s, *plain_s = in_turn(
        lambda: labels.update(ours=segment(image, markers, beta, whole_array_scaling=True)),
        plain("cg_j"),
        plain("bf"),
        rounds=1,
    )
    print(f"\n{method}, {(markers == UNMARKED).mean():.1%} unmarked: {ours_s:.2f} s")
    for mode, seconds in zip(("cg_j", "bf"), plain_s, strict=True):
        print(
            f"  scikit-image's {mode}: {seconds:.2f} s ({seconds / ours_s:.1f}×), "
            f"{(labels[mode] == labels['ours']).mean():.3%} the same labels"
        )
