"""The cells in which a strong reflection may be the sea's, and so is no sign of a flood."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.geodata.coast import LIMIT_DEG, PIXELS_PER_DEG, sea_pixels_west_of
from floodglint.common.science.lattice.grid import Grid

REACH_DEG: Final = 0.0135
"""How far from its specular point a sample sees: 1.5 km, half the 3 km that it moves in 0.5 s."""

MIN_SEA_SHARE: Final = 0.02
"""One 1 km pixel within reach of a 0.02° cell is more than this. An inlet in a 1° cell is less."""

_PIXELS_AT_ONCE: Final = 500_000


def ocean_mask(grid: Grid) -> NDArray[np.bool_]:
    """True where sea covers `MIN_SEA_SHARE` of a cell and of what lies within reach of it.

    Lakes are not sea, whatever their size. CREDITS.md says more of what is and is not.
    """
    tops, bottoms = _pixel_spans(grid.top + np.arange(grid.height), grid.cell_deg)
    wests, easts = _pixel_spans(grid.left + np.arange(grid.width), grid.cell_deg)
    first_row = (90 - LIMIT_DEG) * PIXELS_PER_DEG
    step = max(1, int(_PIXELS_AT_ONCE / (grid.width * max(1, grid.cell_deg * PIXELS_PER_DEG))))

    mask = np.empty(grid.shape, np.bool_)
    for start in range(0, grid.height, step):
        top, bottom = tops[start : start + step], bottoms[start : start + step]
        # The row above the first is there only for the running sum to start from.
        rows = np.arange(top[0] - 1, bottom[-1]) - first_row
        running = (sea_pixels_west_of(rows, easts) - sea_pixels_west_of(rows, wests)).cumsum(axis=0)
        sea = running[bottom - top[0]] - running[top - top[0]]
        mask[start : start + step] = sea >= MIN_SEA_SHARE * np.outer(bottom - top, easts - wests)
    return mask


def _pixel_spans(
    cells: NDArray[np.intp], cell_deg: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For lattice rows or columns, the first pixel centred within reach, and one past the last."""
    first = np.round((cells * cell_deg - REACH_DEG) * PIXELS_PER_DEG)
    beyond = np.round(((cells + 1) * cell_deg + REACH_DEG) * PIXELS_PER_DEG)
    return first.astype(np.intp), beyond.astype(np.intp)
