"""Statistics over a few degrees, kept for square blocks of the lattice and interpolated."""

import math
from functools import cached_property
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from floodglint.common.science.lattice.grid import CELL_DEG, Grid
from floodglint.common.science.lattice.smoothing import Field

_BLOCK_CELLS: Final = 50
_KERNEL: Final = (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3)

REACH_CELLS: Final = _BLOCK_CELLS + len(_KERNEL) * _BLOCK_CELLS // 2
"""From a sample to the next block's middle, and from there to the end of its kernel."""

_Bins: TypeAlias = NDArray[np.integer] | int


def blocks_over(grid: Grid) -> Grid:
    """The grid of the 1° blocks that hold a grid's cells."""
    top, left = grid.top // _BLOCK_CELLS, grid.left // _BLOCK_CELLS
    bottom, right = (
        math.ceil(end / _BLOCK_CELLS) for end in (grid.top + grid.height, grid.left + grid.width)
    )
    return Grid(top, left, bottom - top, right - left, _BLOCK_CELLS * CELL_DEG)


class Blocks:
    """Where some samples lie among the blocks. Arrays on blocks have their bins first."""

    def __init__(self, at: NDArray[np.intp], grid: Grid) -> None:
        """`at` is each sample's place in the flattened grid."""
        own, rim = blocks_over(grid), math.ceil(REACH_CELLS / _BLOCK_CELLS) - 1
        self.grid = Grid(
            own.top - rim, own.left - rim, own.height + 2 * rim, own.width + 2 * rim, own.cell_deg
        )
        """The blocks whose sums can reach the samples."""
        down, across = np.divmod(at, grid.width)
        self.down = down + grid.top % _BLOCK_CELLS + rim * _BLOCK_CELLS
        self.across = across + grid.left % _BLOCK_CELLS + rim * _BLOCK_CELLS
        self._block = self.down // _BLOCK_CELLS * self.grid.width + self.across // _BLOCK_CELLS

    def sums(self, weights: Field, bins: _Bins = 0, count: int = 1) -> NDArray[np.float64]:
        """The weight in each of `count` bins of each block."""
        sums = np.bincount(self._slots(self._block, bins), weights, count * self.grid.size)
        return np.asarray(sums.reshape(count, *self.grid.shape), np.float64)

    def in_own(self, values: NDArray[np.float64], bins: _Bins = 0) -> Field:
        """For each sample, the value of its own block and bin."""
        return values.astype(np.float32).take(self._slots(self._block, bins))

    def between(self, values: NDArray[np.float64], bins: _Bins = 0) -> Field:
        """For each sample, the value of its bin, interpolated between the blocks' middles."""
        corner, south, east = self._corners
        slots = self._slots(corner, bins)
        above, below = (
            (1 - east) * values.take(each) + east * values.take(each + 1)
            for each in (slots, slots + self.grid.width)
        )
        return np.asarray((1 - south) * above + south * below, np.float32)

    def _slots(self, block: NDArray[np.intp], bins: _Bins) -> NDArray[np.intp]:
        return np.asarray(block + np.asarray(bins, np.intp) * self.grid.size)

    @cached_property
    def _corners(self) -> tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]:
        """The block whose middle is north-west of each sample, and how far, in blocks."""
        (row, south), (col, east) = (
            np.divmod(2 * each + 1 - _BLOCK_CELLS, 2 * _BLOCK_CELLS)
            for each in (self.down, self.across)
        )
        return row * self.grid.width + col, south / (2 * _BLOCK_CELLS), east / (2 * _BLOCK_CELLS)


def around(sums: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sums within about 2° of each block, with nearer blocks counting more."""
    for axis in (-2, -1):
        sums = convolve1d(sums, _KERNEL, axis, mode="constant")
    return sums
