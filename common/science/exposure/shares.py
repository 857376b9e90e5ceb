"""Sharing out map cells, and the people in them, among the districts whose borders cut them.

People and cropland are kept on subcells of about 500 m, and borders are drawn on pixels of about
110 m. Both are handled in blocks of 1°.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.cell_sets import Cells, rows_and_cols
from floodglint.common.science.lattice.grid import CELL_DEG, LATTICE, Grid
from floodglint.common.science.lattice.tiles import group_by
from floodglint.schemas.maps import FLOOD_WATER, FloodClass

BLOCK_CELLS: Final = 50
SUBCELLS: Final = 4
"""Along a cell's side."""
PIXELS: Final = 5
"""Along a subcell's side."""
BLOCK_SUBCELLS: Final = BLOCK_CELLS * SUBCELLS

_ACROSS: Final = LATTICE.width // BLOCK_CELLS

Amounts: TypeAlias = NDArray[np.float32]
"""People, or km² of cropland, in each subcell of a block. NaN where there is no data."""

SUMS: Final = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("mapped_km2", "flooded_km2", "unusual_km2", "unobserved_km2"),
            *("people", "with_people_km2", "flooded_with_people_km2"),
            *("cropland_km2", "with_cropland_km2", "flooded_with_cropland_km2"),
        )
    ]
)
"""`people` and `cropland_km2` are in flooded cells. `with_` is the area that has data on them."""


@dataclass(frozen=True, eq=False)
class Shares:
    """Columns, with a row for each part of a cell that lies in one zone."""

    zone: NDArray[np.int32]
    cell: NDArray[np.int16]
    """Its place in the flattened block."""
    area_km2: NDArray[np.float32]
    people: NDArray[np.float32]
    """NaN where the cell has no data."""
    cropland_km2: NDArray[np.float32]


def block_grid(block: int, parts: int = 1) -> Grid:
    """A block's grid, with each cell's side cut into `parts`."""
    side = BLOCK_CELLS * parts
    down, across = divmod(block, _ACROSS)
    return Grid(down * side, across * side, side, side, CELL_DEG / parts)


def blocks_over(grid: Grid) -> list[int]:
    downs = range(grid.top // BLOCK_CELLS, (grid.top + grid.height - 1) // BLOCK_CELLS + 1)
    acrosses = range(grid.left // BLOCK_CELLS, (grid.left + grid.width - 1) // BLOCK_CELLS + 1)
    return sorted({down * _ACROSS + across % _ACROSS for down in downs for across in acrosses})


def by_block(cells: Cells, classes: NDArray[np.uint8]) -> Iterator[tuple[int, NDArray[np.int16]]]:
    """Each block that holds some of the cells, with its flattened classes; -1 for other cells."""
    (down, row), (across, col) = (np.divmod(each, BLOCK_CELLS) for each in rows_and_cols(cells))
    for block, members in group_by(down * _ACROSS + across):
        flat = np.full(BLOCK_CELLS**2, -1, np.int16)
        flat[row[members] * BLOCK_CELLS + col[members]] = classes[members]
        yield block, flat


def shares_of(block: int, zones: NDArray[np.int32], people: Amounts, cropland: Amounts) -> Shares:
    """`zones` numbers the zone of each of a block's pixels, or of each of its subcells.

    What a subcell holds is taken to be spread evenly over it.
    """
    side = len(zones) // BLOCK_SUBCELLS
    squares = zones.reshape(BLOCK_SUBCELLS, side, BLOCK_SUBCELLS, side)
    corners = squares[:, 0, :, 0]
    # Few subcells are cut, and only those need be counted pixel by pixel.
    differs = zones.reshape(BLOCK_SUBCELLS, side, -1) != corners.repeat(side, axis=1)[:, np.newaxis]
    is_cut = np.zeros(BLOCK_SUBCELLS**2, np.bool_)
    is_cut[np.flatnonzero(differs.any(axis=1)) // side] = True
    whole, cut = np.flatnonzero(~is_cut), np.flatnonzero(is_cut)
    subcell = np.concatenate([whole, cut.repeat(side**2)])
    pixels = squares[cut // BLOCK_SUBCELLS, :, cut % BLOCK_SUBCELLS, :]
    zone = np.concatenate([corners.ravel()[whole], pixels.ravel()]).astype(np.int64)
    share = np.where(np.arange(len(subcell)) < len(whole), 1, 1 / side**2)

    row, col = (each // SUBCELLS for each in np.divmod(subcell, BLOCK_SUBCELLS))
    keys = zone * BLOCK_CELLS**2 + row * BLOCK_CELLS + col
    is_part = np.bincount(keys) > 0  # Keys are few, so counting beats the sort of `np.unique`.
    part = (is_part.cumsum() - 1).take(keys)
    zone, cell = np.divmod(np.flatnonzero(is_part), BLOCK_CELLS**2)

    def held(amounts: Amounts) -> NDArray[np.float32]:
        if np.isnan(amounts).all():
            return np.full(len(cell), np.nan, np.float32)
        in_cells = amounts.reshape(BLOCK_CELLS, SUBCELLS, BLOCK_CELLS, SUBCELLS)
        is_unknown = np.isnan(in_cells).all(axis=(1, 3)).ravel()
        sums = np.bincount(part, share * np.nan_to_num(amounts.ravel()[subcell]))
        return np.where(is_unknown[cell], np.nan, sums).astype(np.float32)

    area_km2 = np.bincount(part, share * block_grid(block).areas_km2[row, 0] / SUBCELLS**2)
    return Shares(
        zone.astype(np.int32),
        cell.astype(np.int16),
        area_km2.astype(np.float32),
        held(people),
        held(cropland),
    )


def sums_by_zone(shares: Shares, classes: NDArray[np.int16]) -> dict[int, NDArray[np.float64]]:
    """The fields of `SUMS`, in order, for each zone that holds a cell whose class is not -1."""
    parts = np.flatnonzero(classes.take(shares.cell) >= 0)
    of_part, area_km2 = classes.take(shares.cell[parts]), shares.area_km2[parts].astype(np.float64)
    flooded = np.isin(of_part, FLOOD_WATER)
    columns = [area_km2, area_km2 * flooded, area_km2 * (of_part == FloodClass.UNUSUAL_FLOOD)]
    columns.append(area_km2 * (of_part == FloodClass.INSUFFICIENT_DATA))
    for amounts in (shares.people[parts], shares.cropland_km2[parts]):
        is_known = ~np.isnan(amounts)
        known_km2 = area_km2 * is_known
        columns += [np.where(is_known & flooded, amounts, 0), known_km2, known_km2 * flooded]
    table = np.column_stack(columns)
    return {zone: table[rows].sum(axis=0) for zone, rows in group_by(shares.zone[parts])}
