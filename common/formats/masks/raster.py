"""A raster that is read by blocks, and its area-weighted mean in each cell of a grid."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from floodglint.common.errors import BadFileError
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

MIN_KNOWN_SHARE: Final = 0.5
"""A cell is judged by the pixels that have values, if they cover at least this much of it."""

MAX_SIDE_PIXELS: Final = 5_000_000
"""The equator at 10 m is 4 million pixels."""

MAX_STORED_BLOCK_BYTES: Final = 512 * 2**20
"""A tile, strip or chunk is decoded whole. All of UC Berkeley's mask, as bytes, is 260 MiB."""

MAX_SCANNED_PIXELS: Final = 4 * 10**9
"""The most that is read just to learn what the values mean: over two 40,000-pixel tiles."""

# Wide and low, so that a TIFF stored in strips is decoded once. 16 MB as float32.
_BLOCK_ROWS: Final = 512
_BLOCK_COLS: Final = 8192

Pixels: TypeAlias = NDArray[np.float32]


@dataclass(frozen=True)
class Axis:
    """Evenly spaced pixels, in the order that they are stored: `step` may be negative."""

    first_edge: float
    step: float
    count: int

    @property
    def span(self) -> tuple[float, float]:
        last_edge = self.first_edge + self.step * self.count
        return min(self.first_edge, last_edge), max(self.first_edge, last_edge)


@dataclass(frozen=True, eq=False)
class Raster:
    """One band, with rows along latitude and columns along longitude."""

    path: Path
    y: Axis
    x: Axis
    read: Callable[[slice, slice], Pixels]
    """The values of some rows and columns, with NaN for what the file declares missing."""
    layer: str = ""
    """The name of the variable or the band."""
    tags: Mapping[str, Any] = field(default_factory=dict)
    """The attributes of the file and the band."""
    zero_is_nodata: bool = False
    """The file declares 0 missing. `read` gives it as 0 all the same, for it is dry land."""
    steps: Sequence[Callable[[slice, slice], Pixels]] = ()
    """Of a variable with several times, what reads each. `read` is then the first."""

    @property
    def extent(self) -> Box:
        if self.tags.get("floodglint_format") and math.isclose(
            abs(self.x.step) * self.x.count, 360
        ):
            # A netCDF map that crosses the antimeridian is stored as its whole band of latitude.
            return Box.model_validate(self.tags["region"])
        return box_spanning(self.x.span, self.y.span)

    def in_degrees(self, cell_deg: float) -> AbstractContextManager["Raster"]:
        """This raster along latitude and longitude, finely enough for cells of this size."""
        return nullcontext(self)

    def blocks(self) -> Iterator[Pixels]:
        for rows, cols in product(
            _runs(np.arange(self.y.count), _BLOCK_ROWS), _runs(np.arange(self.x.count), _BLOCK_COLS)
        ):
            for read in self.steps or [self.read]:
                yield read(rows, cols)


def check_size(path: Path, sides: Sequence[int], stored_block_bytes: int) -> None:
    """Refuse, from its header, a raster that could not be read in bounded memory."""
    if max(sides, default=0) > MAX_SIDE_PIXELS:
        raise BadFileError(path, f"is over the limit of {MAX_SIDE_PIXELS:,} pixels a side; crop it")
    if stored_block_bytes > MAX_STORED_BLOCK_BYTES:
        raise BadFileError(
            path,
            f"is stored in blocks over the limit of {MAX_STORED_BLOCK_BYTES // 2**20} MiB; "
            "tile it with gdal_translate -of COG",
        )


def box_spanning(lons: tuple[float, float], lats: tuple[float, float]) -> Box:
    """The box of rising longitudes, which may run past ±180°, and rising latitudes."""
    west, east, south, north = (round(edge, 9) for edge in (*lons, *lats))
    if east - west >= 360:
        west, east = -180, 180
    west, east = round((west + 180) % 360 - 180, 9), round(180 - (180 - east) % 360, 9)
    return Box.of(west, max(south, -90), east, min(north, 90))


def cell_means(raster: Raster, grid: Grid, convert: Callable[[Pixels], Pixels]) -> Pixels:
    """The mean of the converted pixels in each cell, each weighted by how much of it lies there.

    Only the blocks that meet the grid are read, one at a time.
    """
    lat_edges = 90 - (grid.top + np.arange(grid.height + 1)) * grid.cell_deg
    lon_edges = (grid.left + np.arange(grid.width + 1)) * grid.cell_deg - 180
    down = _overlaps(raster.y, lat_edges)
    across = sum(_overlaps(raster.x, lon_edges + turn) for turn in (-720, -360, 0, 360))
    total, known = np.zeros(grid.shape, np.float32), np.zeros(grid.shape, np.float32)
    for (rows, cell_rows, by_row), (cols, cell_cols, by_col) in product(
        _pieces(down, _BLOCK_ROWS), _pieces(across, _BLOCK_COLS)
    ):
        values = convert(raster.read(rows, cols))
        missing = np.isnan(values)
        cells = np.ix_(cell_rows, cell_cols)
        if missing.any():
            values = np.where(missing, np.float32(0), values)
            known[cells] += by_row @ (~missing).astype(np.float32) @ by_col.T
        else:
            known[cells] += np.outer(by_row.sum(axis=1), by_col.sum(axis=1))
        total[cells] += by_row @ values @ by_col.T
    # Rounded, so that a cell that is exactly half water is not 0.4999999.
    total[known.round(5) < MIN_KNOWN_SHARE] = np.nan
    return np.divide(total, known, out=total).round(5)


def _overlaps(axis: Axis, cell_edges: NDArray[np.floating]) -> Any:
    """A sparse matrix of cells by pixels: the share of each cell that each pixel covers."""
    edges = np.round((cell_edges - axis.first_edge) / axis.step, 6)
    pixels_per_cell = abs(edges[-1] - edges[0]) / (len(edges) - 1)
    inside = np.clip(edges, 0, axis.count)
    cuts = np.union1d(inside, np.arange(math.ceil(inside.min()), math.floor(inside.max()) + 1))
    middles = (cuts[:-1] + cuts[1:]) / 2
    cells = np.abs(middles - edges[0]) // pixels_per_cell
    return sparse.csc_array(
        (np.diff(cuts) / pixels_per_cell, (cells.astype(np.intp), middles.astype(np.intp))),
        shape=(len(edges) - 1, axis.count),
        dtype=np.float32,
    )


def _pieces(overlaps: Any, block: int) -> Iterator[tuple[slice, NDArray[np.intp], Any]]:
    """For each block of pixels that meets any cell: the pixels, those cells, and their overlaps."""
    for pixels in _runs(np.flatnonzero(np.diff(overlaps.indptr)), block):
        piece = overlaps[:, pixels]
        cells = np.unique(piece.indices)
        yield pixels, cells, piece.tocsr()[cells]


def _runs(pixels: NDArray[np.intp], block: int) -> Iterator[slice]:
    """Rising pixel numbers as slices, none of which reaches across a multiple of `block`."""
    for run in np.split(pixels, np.flatnonzero(np.diff(pixels // block)) + 1):
        if run.size:
            yield slice(int(run[0]), int(run[-1]) + 1)
