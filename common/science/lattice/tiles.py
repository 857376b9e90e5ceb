"""The lattice cut into square tiles, the unit in which work and storage are shared out."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodglint.common.science.lattice.grid import LATTICE, Grid

TILE_CELLS: Final = 250
"""5°: large beside the detector's margin, and a file's share of it is still a small message."""

TILES_ACROSS: Final = LATTICE.width // TILE_CELLS


def tile_of(rows: ArrayLike, cols: ArrayLike) -> NDArray[np.int32]:
    """The number of the tile that holds each lattice cell."""
    down, across = (np.asarray(cells, np.int32) // TILE_CELLS for cells in (rows, cols))
    return down * TILES_ACROSS + across


def tile_grid(tile: int) -> Grid:
    down, across = divmod(tile, TILES_ACROSS)
    return Grid(down * TILE_CELLS, across * TILE_CELLS, TILE_CELLS, TILE_CELLS)


def tiles_over(grid: Grid) -> list[int]:
    """The tiles that share a cell with a grid of the monitor's lattice."""
    downs = range(grid.top // TILE_CELLS, (grid.top + grid.height - 1) // TILE_CELLS + 1)
    acrosses = range(grid.left // TILE_CELLS, (grid.left + grid.width - 1) // TILE_CELLS + 1)
    return sorted(
        {down * TILES_ACROSS + across % TILES_ACROSS for down in downs for across in acrosses}
    )


def tile_parts(grid: Grid) -> list[Grid]:
    """A grid cut along the edges of tiles."""
    return [part for tile in tiles_over(grid) for part in tile_grid(tile).overlaps(grid)]


def part_of_tile(tile: int, regions: Iterable[Grid]) -> Grid | None:
    """The smallest grid that holds all of a tile's cells that are in any region."""
    parts = [part for region in regions for part in tile_grid(tile).overlaps(region)]
    return Grid.around(parts) if parts else None


def group_by(keys: NDArray[np.integer]) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each distinct key in ascending order, with the positions that hold it, in their order."""
    if not len(keys):
        return
    # numpy sorts 16-bit keys several times as fast as wider ones.
    is_narrow = keys.min() >= 0 and keys.max() <= np.iinfo(np.uint16).max
    order = np.argsort(keys.astype(np.uint16) if is_narrow else keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order])) + 1
    for start, stop in pairwise([0, *starts.tolist(), len(keys)]):
        yield int(keys[order[start]]), order[start:stop]
