"""A reference mask on the grid of the map that is compared with it."""

from pathlib import Path

import numpy as np

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks import open_mask
from floodglint.common.formats.masks.raster import Pixels
from floodglint.common.science.lattice.grid import Grid


def read_reference(
    path: Path, grid: Grid, values: str | None, flood_classes: frozenset[int] | None = None
) -> tuple[Pixels, str]:
    """Each cell's share of water, and how the file was read. It must say something of the grid."""
    with open_mask(path, values, flood_classes) as mask:
        mask.check_meets(grid)
        fraction = mask.fraction_on(grid)
    if np.isnan(fraction).all():
        raise BadFileError(path, f"has no data for any cell of the region {grid.box}")
    return fraction, mask.read_as
