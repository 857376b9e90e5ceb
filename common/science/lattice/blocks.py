"""Statistics over a few degrees, kept for square blocks of the lattice and interpolated."""

import math
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Field

_BLOCK_CELLS: Final = 50
_KERNEL: Final = (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3)

REACH_CELLS: Final = _BLOCK_CELLS + len(_KERNEL) * _BLOCK_CELLS // 2
"""From a sample to the next block's middle, and from there to the end of its kernel."""

_Bins: TypeAlias = NDArray[np.integer] | int


class Blocks:
    """The 1° blocks that hold some samples. Their edges are the lattice's, in every tile."""

    def __init__(self, at: NDArray[np.intp], grid: Grid) -> None:
        """`at` is each sample's place in the flattened grid."""
        down, across = np.divmod(at, grid.width)
        # Counted from one block before the grid, so that every sample has four middles around it.
        self.down = down + grid.top % _BLOCK_CELLS + _BLOCK_CELLS
        self.across = across + grid.left % _BLOCK_CELLS + _BLOCK_CELLS
        self._shape = grid.height // _BLOCK_CELLS + 4, grid.width // _BLOCK_CELLS + 4
        self._block = self.down // _BLOCK_CELLS * self._shape[1] + self.across // _BLOCK_CELLS

    def sums(self, weights: Field, bins: _Bins = 0, count: int = 1) -> NDArray[np.float64]:
        """The weight in each of `count` bins of each block."""
        sums = np.bincount(self._block * count + bins, weights, math.prod(self._shape) * count)
        return np.asarray(sums.reshape(*self._shape, count), np.float64)

    def in_own(self, values: NDArray[np.float64], bins: _Bins = 0) -> Field:
        """For each sample, the value of its own block and bin."""
        return np.asarray(values.reshape(-1, values.shape[-1])[self._block, bins], np.float32)

    def between(self, values: NDArray[np.float64], bins: _Bins = 0) -> Field:
        """For each sample, the value of its bin, interpolated between the blocks' middles."""
        (row, south), (col, east) = (
            np.divmod(2 * each + 1 - _BLOCK_CELLS, 2 * _BLOCK_CELLS)
            for each in (self.down, self.across)
        )
        south, east = south / (2 * _BLOCK_CELLS), east / (2 * _BLOCK_CELLS)
        above, below = (
            (1 - east) * values[each, col, bins] + east * values[each, col + 1, bins]
            for each in (row, row + 1)
        )
        return np.asarray((1 - south) * above + south * below, np.float32)


def around(sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sums within about 2° of each block, with nearer blocks counting more."""
    for axis in (0, 1):
        sums = convolve1d(sums, _KERNEL, axis, mode="constant")
    return sums
