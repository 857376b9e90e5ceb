"""Water masks as people have them, put onto a grid: GeoTIFF, netCDF or polygons."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import numpy as np

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.coding import Coding, choose_coding
from floodglint.common.formats.masks.opening import is_raster, open_raster
from floodglint.common.formats.masks.polygons import read_polygons
from floodglint.common.formats.masks.raster import Pixels, Raster, cell_means
from floodglint.common.formats.vector_files import NotVectorError
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.maps import FloodClass

_WATER_CLASSES: Final = frozenset(FloodClass) - {FloodClass.DRY, FloodClass.INSUFFICIENT_DATA}


@dataclass(frozen=True, eq=False)
class Mask:
    path: Path
    extent: Box
    read_as: str
    """What the file's values were taken to mean, in words to show the user."""
    fraction_on: Callable[[Grid], Pixels]
    """The share of each cell that is water; NaN where the mask knows less than half of the cell."""

    def meets(self, grid: Grid) -> bool:
        return bool(Grid.covering(self.extent, grid.cell_deg).overlaps(grid))

    def check_meets(self, grid: Grid) -> None:
        """Refuse a mask of another place. PolygonMask would otherwise call the whole region dry."""
        if not self.meets(grid):
            raise BadFileError(
                self.path, f"lies outside the region {grid.box}; it spans {self.extent} (W,S,E,N)"
            )


@contextmanager
def open_mask(
    path: Path, values: str | None = None, flood_classes: frozenset[int] | None = None
) -> Iterator[Mask]:
    """A mask that can be put onto many grids, in bounded memory. Raises BadFileError.

    `values` is the text of the `--values` option, which says what a raster's values mean where
    the file does not. `flood_classes` are those that count as water in one of floodglint's maps:
    by default, every class of water.
    """
    flood_classes = flood_classes or _WATER_CLASSES
    if not is_raster(path):
        try:
            polygons = read_polygons(path, values, flood_classes)
        except NotVectorError as error:
            raise BadFileError(path, f"{error.cause}, nor a GeoTIFF or netCDF raster") from None
        yield Mask(path, polygons.extent, polygons.read_as, polygons.fraction_on)
        return
    with open_raster(path, with_steps=True) as raster:
        coding = choose_coding(raster, values, flood_classes)
        if raster.steps:
            raster, coding = _mean_over_time(raster, coding)

        def fraction_on(grid: Grid) -> Pixels:
            with raster.in_degrees(grid.cell_deg) as upright:
                return cell_means(upright, grid, coding.shares)

        yield Mask(path, raster.extent, coding.read_as, fraction_on)


def _mean_over_time(raster: Raster, coding: Coding) -> tuple[Raster, Coding]:
    def read(rows: slice, cols: slice) -> Pixels:
        total, known = np.zeros((2, rows.stop - rows.start, cols.stop - cols.start), np.float32)
        for step in raster.steps:
            shares = coding.shares(step(rows, cols))
            total += np.nan_to_num(shares)
            known += ~np.isnan(shares)
        return np.where(known > 0, total / np.maximum(known, 1), np.float32(np.nan))

    read_as = f"{coding.read_as}, averaged over its {len(raster.steps)} times"
    return replace(raster, read=read, steps=()), Coding(lambda block: block, read_as)


def read_water_fraction(path: Path, grid: Grid, values: str | None = None) -> Pixels:
    """The share of each cell that is water, from 0 to 1, and NaN where it is not known."""
    with open_mask(path, values) as mask:
        if not mask.meets(grid):
            return np.full(grid.shape, np.nan, np.float32)
        return mask.fraction_on(grid)
