"""How many satellites corroborate a place. Samples that share one are not independent."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Field, Flags, spread_out
from floodglint.common.science.sampling.samples import SECONDS_PER_DAY, CellSamples
from floodglint.schemas.mission import Mission

REACH_CELLS: Final = 4
"""About 9 km: half a month brings five or more tracks this close to most places."""

# Sums for each transmitter are kept for blocks of cells, and weighted thus along each axis.
_BLOCK_CELLS: Final = 3
_BLOCK_WEIGHTS: Final = (0.05, 0.5, 1.0, 0.5, 0.05)


class Corroboration:
    """Each sample's transmitter and pass is one bit of a word, so that a count is a bit count.

    Two that share a bit count as one, which errs towards silence.
    """

    def __init__(
        self, cells: CellSamples, at: NDArray[np.intp], grid: Grid, mission: Mission
    ) -> None:
        self._at, self._grid, self._slots = at, grid, mission.transmitters
        prn, spacecraft, track = (
            cells[name].astype(np.uint32) for name in ("prn", "spacecraft", "track_id")
        )
        day = cells["time_s"] // SECONDS_PER_DAY
        # A table may not name the satellites. Then each of its tracks has to stand for its own.
        self._transmitter = np.where(prn > 0, prn, day + track) % self._slots
        self._pass = (
            (mission.spacecraft + 1) * day + np.where(spacecraft > 0, spacecraft, track)
        ) % 64

    def transmitters(self, chosen: Flags) -> NDArray[np.uint8]:
        """How many GPS satellites have a chosen sample near each cell."""
        return self._count(np.uint64(1) << self._transmitter[chosen], chosen)

    def passes(self, chosen: Flags) -> NDArray[np.uint8]:
        """The same for passes. All that one spacecraft sees in a day is one pass."""
        return self._count(np.uint64(1) << self._pass[chosen], chosen)

    def mean_without_best(self, values: Field, weights: Field, wanted: Flags) -> Field:
        """The mean near each wanted cell, less the transmitter that raises it most; 0 elsewhere."""
        result = np.zeros(self._grid.shape, np.float32)
        if not wanted.any():
            return result
        grid, rim = self._grid, len(_BLOCK_WEIGHTS) // 2
        # Blocks are the lattice's, so that they are the same in every tile.
        down = (grid.top % _BLOCK_CELLS + np.arange(grid.height)) // _BLOCK_CELLS + rim
        across = (grid.left % _BLOCK_CELLS + np.arange(grid.width)) // _BLOCK_CELLS + rim
        height, width = down[-1] + rim + 1, across[-1] + rim + 1
        block = down[:, np.newaxis] * width + across
        centres, centre_of = np.unique(block[wanted], return_inverse=True)
        slots = block.reshape(-1)[self._at] * self._slots + self._transmitter

        def of_the_others(each: Field) -> NDArray[np.float64]:
            sums = np.bincount(slots, each, height * width * self._slots)
            sums, near = sums.reshape(-1, self._slots), np.zeros((len(centres), self._slots))
            for (row, col), share in np.ndenumerate(np.outer(_BLOCK_WEIGHTS, _BLOCK_WEIGHTS)):
                near += share * sums[centres + (row - rim) * width + col - rim]
            return np.asarray(near.sum(axis=1, keepdims=True) - near)

        # With next to nothing left, the mean goes to 0.
        means = of_the_others(values * weights) / (of_the_others(weights) + 0.1)
        result[wanted] = means.min(axis=1)[centre_of]
        return result

    def _count(self, bits: NDArray[np.unsignedinteger], chosen: Flags) -> NDArray[np.uint8]:
        words = np.zeros(self._grid.shape, bits.dtype)
        if len(bits):
            np.bitwise_or.at(words.reshape(-1), self._at[chosen], bits)
            words = spread_out(words, REACH_CELLS, np.bitwise_or)
        return np.asarray(np.bitwise_count(words))
