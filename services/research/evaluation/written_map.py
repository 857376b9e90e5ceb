"""Reading back a map or a water mask that floodglint wrote."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import BadFileError, NewerFormatError
from floodglint.common.formats.maps.product import MAP_FORMAT
from floodglint.common.formats.masks.opening import MASK_LAYERS, open_raster
from floodglint.common.formats.masks.raster import Raster, cell_means
from floodglint.common.science.detection.floodmap import UNKNOWN
from floodglint.common.science.lattice.grid import Grid

MAX_MAP_CELLS: Final = 100_000_000
"""All that CYGNSS sees is 68 million cells of 0.02°."""


@dataclass(frozen=True, eq=False)
class WrittenMap:
    grid: Grid
    layer: str
    """`flood_class` or `watermask`."""
    classes: NDArray[np.uint8]
    likelihood: NDArray[np.uint8] | None
    """Only a flood map in netCDF has it."""
    facts: dict[str, str]
    """Those of the window's first and last day, the mode and the newest sample that it states."""

    def is_in(self, classes: Collection[int]) -> NDArray[np.bool_]:
        return np.isin(self.classes, list(classes))


def read_written_map(path: Path) -> WrittenMap:
    """Read a .nc or .tif map, also one that has since been cropped or flipped."""
    with open_raster(path) as raster:
        if raster.layer not in MASK_LAYERS:
            raise BadFileError(
                path,
                "holds no flood_class or watermask layer; the map comes first, then the reference",
            )
        if (found := int(raster.tags.get("floodglint_format", MAP_FORMAT))) > MAP_FORMAT:
            raise NewerFormatError(path, found, MAP_FORMAT)
        grid = _grid(raster)
        if grid.size > MAX_MAP_CELLS:
            raise BadFileError(path, f"is over the limit of {MAX_MAP_CELLS:,} cells; crop it")
        layer, classes = raster.layer, _bytes(raster, grid)
        names = ("window_start", "window_end", "mode", "newest_sample")
        facts = {name: str(raster.tags[name]) for name in names if name in raster.tags}
    with open_raster(path, ("likelihood", layer)) as raster:
        likelihood = _bytes(raster, grid) if raster.layer == "likelihood" else None
    return WrittenMap(grid, layer, classes, likelihood, facts)


def _grid(raster: Raster) -> Grid:
    x, y = raster.x, raster.y
    cells_in_quarter = max(round(90 / abs(x.step or 90)), 1)
    edges = np.array([*x.span, *y.span]) * cells_in_quarter / 90
    sides = (edges[1] - edges[0], edges[3] - edges[2])
    if not np.allclose([*edges, *sides], [*edges.round(), x.count, y.count], rtol=0, atol=1e-3):
        raise BadFileError(
            raster.path, "is not on floodglint's grid; give the map as it was written"
        )
    return Grid.covering(raster.extent, 90 / cells_in_quarter)


def _bytes(raster: Raster, grid: Grid) -> NDArray[np.uint8]:
    values = cell_means(raster, grid, lambda block: block)
    return np.where(values >= 0, values, UNKNOWN).round().astype(np.uint8)
