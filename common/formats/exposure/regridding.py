"""A GeoTIFF of any projection on the subcells of 1° blocks, a small window at a time.

GDAL's own sum is not used: it drops some pixels at the edge of its target and in Mollweide.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Final, TypeAlias

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio import warp
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import xy
from rasterio.windows import Window

from floodglint.common.errors import BadFileError
from floodglint.common.science.exposure.shares import Amounts
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

WindowValues: TypeAlias = NDArray[np.float32]
Mesh: TypeAlias = NDArray[np.float64]

_CACHE_BYTES: Final = 64 * 2**20
"""Left alone, GDAL keeps decoded blocks until they fill 5% of the machine's memory."""
_MAX_POINTS: Final = 1_000_000
_MAX_PIXELS: Final = 30_000_000
_MAX_BLOCK_BYTES: Final = 256 * 2**20
_MARGIN_PIXELS: Final = 3
_POINTS_IN_PIXEL: Final = 2.5
"""Along a pixel's side, so that none is passed over where a projection distorts it."""
_LEAST_POINTS: Final = 6
"""Along a subcell's side."""
_OFFSET: Final = 0.4931
"""Nearly the middle of a point's square, but off the edges of pixels, where rounding decides."""
_MESH: Final = 33
"""Positions are projected at so many steps across, and interpolated between them."""


@dataclass(frozen=True, eq=False)
class SourceRaster:
    path: Path
    dataset: Any
    convert: Callable[[WindowValues], WindowValues] = np.asarray
    """Applied to each window. It takes and gives NaN for no data."""
    is_per_km2: bool = False
    """Otherwise each pixel holds an amount."""

    @property
    def labels(self) -> str:
        """What the file says that it holds."""
        tags = self.dataset.tags() | self.dataset.tags(1)
        said = [text for key, text in tags.items() if key.lower().endswith(("unit", "units"))]
        said += [self.path.name, *self.dataset.descriptions, *self.dataset.units]
        return " ".join(filter(None, said))

    @property
    def extent(self) -> Box:
        """A box that holds it."""
        data = self.dataset
        xs, ys = xy(
            data.transform, [0, data.height] * 2, [0, 0, data.width, data.width], offset="ul"
        )
        edges = min(xs), min(ys), max(xs), max(ys)
        if not data.crs.is_geographic:
            if edges[2] - edges[0] > 1e7:  # The corners of a world map lie off the globe.
                return Grid.world().box
            edges = warp.transform_bounds(data.crs, "EPSG:4326", *edges)
        west, south, east, north = edges
        if not math.isfinite(sum(edges)):
            return Grid.world().box
        if east - west >= 359:
            west, east = -180, 180
        else:
            west, east = (west + 180) % 360 - 180, 180 - (180 - east) % 360
        return Box.of(west, max(south, -90), east, min(north, 90))

    @property
    def pixel_km2(self) -> float:
        """Roughly, and at the equator if it is in degrees."""
        crs = self.dataset.crs
        unit_km = 111.2 if crs.is_geographic else crs.linear_units_factor[1] / 1000
        return float(abs(self.dataset.transform.determinant) * unit_km**2)

    def amounts(self, grid: Grid) -> Amounts:
        """What each subcell of a small grid holds. A pixel is shared out by area."""
        pixel_km2, subcell_km2 = self.pixel_km2, float(grid.areas_km2.max())
        points = max(
            _LEAST_POINTS, math.ceil(_POINTS_IN_PIXEL * math.sqrt(subcell_km2 / pixel_km2))
        )
        margin = math.ceil(_MARGIN_PIXELS * math.sqrt(pixel_km2 / subcell_km2))
        if grid.size * points**2 > _MAX_POINTS and grid.size > 1:
            whole = np.empty(grid.shape, np.float32)
            for half in _halves(grid):
                grid.paste(whole, half, self.amounts(half))
            return whole

        # The margin holds all of each pixel that the grid's edge cuts.
        wider, cols, rows = self._mesh(grid, margin)
        whole = np.full(grid.shape, np.nan, np.float32)
        for shift in self._shifts():
            if (window := self._window(cols + shift, rows)) is None:
                continue
            if np.isnan(values := self._read(window)).all():
                continue
            at = _pixels_at(
                cols + shift - window.col_off, rows - window.row_off, window, wider, points
            )
            part = np.empty(grid.shape, np.float32)
            grid.paste(part, wider, self._shared(values, at, wider))
            whole = np.where(np.isnan(whole), part, whole + np.nan_to_num(part))
        return whole

    def _shared(self, values: WindowValues, at: NDArray[np.int32], grid: Grid) -> Amounts:
        """Each pixel is divided evenly among the points that fall in it, so no one is lost."""
        values, points = np.pad(values, 1, constant_values=np.nan).ravel(), len(at) // grid.height
        if not self.is_per_km2:
            values /= np.maximum(np.bincount(at.ravel(), minlength=len(values)), 1)

        def summed(of_pixels: NDArray[Any]) -> NDArray[np.float32]:
            rows = of_pixels[at].reshape(grid.height, points, -1).sum(axis=1, dtype=np.float32)
            return np.asarray(rows.reshape(*grid.shape, points).sum(axis=2))

        amounts = summed(np.nan_to_num(values))
        if self.is_per_km2:
            amounts *= grid.areas_km2 / points**2
        amounts[summed(~np.isnan(values)) == 0] = np.nan
        return amounts

    def _mesh(self, grid: Grid, margin: int) -> tuple[Grid, Mesh, Mesh]:
        """A grid with a margin, and the file's columns and rows at even steps across that."""
        wider, data = grid.padded(margin), self.dataset
        west = grid.box.west - margin * grid.cell_deg
        east = west + wider.width * grid.cell_deg
        for is_cut in (False, True):
            lons, lats = np.meshgrid(
                np.linspace(west, east, _MESH), np.linspace(wider.box.north, wider.box.south, _MESH)
            )
            xs, ys = lons, lats
            if not data.crs.is_geographic:
                try:
                    found = warp.transform("EPSG:4326", data.crs, lons.ravel(), lats.ravel())
                except CPLE_BaseError:  # Far outside what the projection can show.
                    found = np.full((2, lons.size), np.nan)
                xs, ys = np.reshape(found, (2, _MESH, _MESH))
            if (
                is_cut
                or not np.abs(np.diff(xs)).max() > 0.5 * np.ptp(xs)
                or -180 < west < east < 180
            ):
                break
            # A world map ends at the antimeridian, and so must the margin.
            west, east = max(west, -180 + 1e-9), min(east, 180 - 1e-9)
            left, right = (round((edge + 180) / grid.cell_deg) for edge in (west, east))
            wider = replace(wider, left=left, width=right - left)
        a, b, c, d, e, f = (~data.transform)[:6]
        return wider, a * xs + b * ys + c, d * xs + e * ys + f

    def _shifts(self) -> list[float]:
        """A file in degrees may count longitude from 0 to 360, or run on past the antimeridian."""
        turn = 360 * (~self.dataset.transform).a
        return [0, turn, -turn] if self.dataset.crs.is_geographic else [0]

    def _window(self, cols: Mesh, rows: Mesh) -> Window | None:
        if not (np.isfinite(cols).all() and np.isfinite(rows).all()):
            return None
        left, top = max(math.floor(cols.min()), 0), max(math.floor(rows.min()), 0)
        width = min(math.ceil(cols.max()), self.dataset.width) - left
        height = min(math.ceil(rows.max()), self.dataset.height) - top
        return Window(left, top, width, height) if min(width, height) > 0 else None

    def _read(self, window: Window) -> WindowValues:
        data = self.dataset
        if window.width * window.height > _MAX_PIXELS:
            raise BadFileError(
                self.path,
                "has the edge of its projection here; save it in WGS 84 with gdalwarp -r sum",
            )
        values = data.read(1, window=window, out_dtype=np.float32)
        # Files mark no data with all sorts of negative numbers, and do not always declare them.
        is_missing = (data.read_masks(1, window=window) == 0) | ~np.isfinite(values) | (values < 0)
        values[is_missing] = 0 if data.nodata == 0 else np.nan
        return self.convert(values * np.float32(data.scales[0]) + np.float32(data.offsets[0]))


def _pixels_at(
    cols: Mesh, rows: Mesh, window: Window, grid: Grid, points: int
) -> NDArray[np.int32]:
    """For points spread evenly over a grid, their pixel in a window with a border of one."""

    def interpolated(mesh: Mesh, size: int) -> NDArray[np.int32]:
        for axis, side in ((1, grid.width), (0, grid.height)):
            at = (np.arange(side * points) + _OFFSET) / (side * points) * (_MESH - 1)
            before, share = at.astype(np.intp), np.expand_dims(at % 1, 1 - axis)
            mesh = mesh.take(before, axis) + share * np.diff(mesh, axis=axis).take(before, axis)
        return np.asarray((mesh + 1).clip(0, size + 1), np.int32)

    down, across = interpolated(rows, window.height), interpolated(cols, window.width)
    return np.asarray(down * (window.width + 2) + across, np.int32)


@contextmanager
def open_source(path: Path) -> Iterator[SourceRaster]:
    """Raises BadFileError, also for damage that is met while the block reads it."""
    if not path.is_file():
        raise BadFileError(path, "is not a file")
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.open(path.absolute(), driver="GTiff")
            with dataset:
                _check(path, dataset)
                yield SourceRaster(path, dataset)
    except RasterioError as error:
        cause = error.__cause__ or error
        raise BadFileError(
            path, f"is not a whole GeoTIFF; unpack it, or convert it with gdal_translate ({cause})"
        ) from None


def _check(path: Path, dataset: Any) -> None:
    crs = dataset.crs
    if not crs or dataset.transform.is_identity or not (crs.is_geographic or crs.is_projected):
        raise BadFileError(
            path, "does not say where it lies; give it a CRS and a position, as with gdal_edit"
        )
    if crs.is_geographic and min(map(abs, dataset.bounds[1::2])) > 90:
        raise BadFileError(path, "claims to be in degrees, but lies off the globe; mend its CRS")
    if dataset.count != 1:
        raise BadFileError(path, f"has {dataset.count} bands; pick one with gdal_translate -b")
    if 4 * math.prod(dataset.block_shapes[0]) > _MAX_BLOCK_BYTES:
        raise BadFileError(path, "cannot be read in parts; save it with gdal_translate -of COG")


def _halves(grid: Grid) -> tuple[Grid, Grid]:
    if grid.height >= grid.width:
        half = grid.height // 2
        return replace(grid, height=half), replace(
            grid, top=grid.top + half, height=grid.height - half
        )
    half = grid.width // 2
    return replace(grid, width=half), replace(grid, left=grid.left + half, width=grid.width - half)
