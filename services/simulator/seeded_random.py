"""Randomness that depends on what is asked about, and not on the order of asking."""

from functools import cache
from typing import Final

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from floodglint.services.simulator.orbits import Reals

_SIDE: Final = 256
_HILL_CELLS: Final = 24


def uniform(*keys: ArrayLike) -> Reals:
    """A number strictly between 0 and 1 for each combination of integer keys, which broadcast."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        # The mixing step of SplitMix64.
        state = state + np.asarray(key).astype(np.uint64) + 0x9E3779B97F4A7C15
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
        state = (state ^ state >> 27) * 0x94D049BB133111EB
        state ^= state >> 31
    return ((state >> 12) + 0.5) / 2**52


def relief(x: Reals, y: Reals, seed: int) -> Reals:
    """A fractal landscape of mean 0 and deviation 1, whose largest hills are about 1 across."""
    cells = np.array([x, y]) * _HILL_CELLS
    return np.asarray(ndimage.map_coordinates(_landscape(seed), cells, order=1, mode="grid-wrap"))


@cache
def _landscape(seed: int) -> Reals:
    white = np.random.default_rng(seed).standard_normal((_SIDE, _SIDE))
    frequency = np.hypot(np.fft.fftfreq(_SIDE)[:, np.newaxis], np.fft.rfftfreq(_SIDE))
    heights = np.fft.irfft2(np.fft.rfft2(white) / (frequency**2 + (0.5 / _HILL_CELLS) ** 2))
    return np.asarray((heights - heights.mean()) / heights.std())
