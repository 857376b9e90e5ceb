"""A noisy scene for the papers' methods: a river down a square of 0.01° cells."""

import numpy as np

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box

GRID = Grid.covering(Box.of(20, 0, 20.3, 0.3), 0.01)
NO_OCEAN = np.zeros(GRID.shape, bool)
RIVER = np.broadcast_to((np.arange(30) >= 12) & (np.arange(30) < 16), GRID.shape)


def samples_in(chosen=~NO_OCEAN, **images):
    """One sample in the middle of each chosen cell, with the images' values."""
    rows, cols = np.nonzero(chosen)
    columns = {name: np.broadcast_to(image, GRID.shape)[chosen] for name, image in images.items()}
    return Samples.of(
        time="2020-01-01", lat=GRID.lats[rows], lon=GRID.lons[cols], **{"sr_db": 140} | columns
    )


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=GRID.shape)
