"""A GeoTIFF of any projection on the subcells of 1° blocks, a small window at a time."""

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
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from floodglint.common.errors import BadFileError
from floodglint.common.science.exposure.shares import Amounts
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

Pixels: TypeAlias = NDArray[np.float32]

_CACHE_BYTES: Final = 64 * 2**20
"""Left alone, GDAL keeps decoded blocks until they fill 5% of the machine's memory."""
_MAX_PIXELS: Final = 2_000_000
_MAX_BLOCK_BYTES: Final = 256 * 2**20
_MARGIN_PIXELS: Final = 2
_LEAST_COVER: Final = 1e-3
"""Less of a subcell than this is only rounding at the edge of the data."""


@dataclass(frozen=True, eq=False)
class SourceRaster:
    path: Path
    dataset: Any
    convert: Callable[[Pixels], Pixels] = np.asarray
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
        corners = [data.transform * (x, y) for x in (0, data.width) for y in (0, data.height)]
        xs, ys = zip(*corners, strict=True)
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
        whole = np.full(grid.shape, np.nan, np.float32)
        for transform in self._transforms(grid):
            part = self._regridded(grid, transform)
            whole = np.where(np.isnan(whole), part, whole + np.nan_to_num(part))
        return whole

    def _transforms(self, grid: Grid) -> list[Affine]:
        """A file in degrees may count longitude from 0 to 360, or run on past the antimeridian."""
        data = self.dataset
        if not data.crs.is_geographic:
            return [data.transform]
        turns = (Affine.translation(turn, 0) * data.transform for turn in (0, -360, 360))
        return [each for each in turns if self._window(grid, each)]

    def _regridded(self, grid: Grid, transform: Affine) -> Amounts:
        found = np.full(grid.shape, np.nan, np.float32)
        if (window := self._window(grid, transform)) is None:
            return found
        if window.width * window.height > _MAX_PIXELS and grid.size > 1:
            for half in _halves(grid):
                grid.paste(found, half, self._regridded(half, transform))
            return found
        values = self._read(window)
        if np.isnan(values).all():
            return found
        corner = transform * Affine.translation(window.col_off, window.row_off)

        def warped(pixels: NDArray[Any], resampling: Resampling) -> Amounts:
            box, result = grid.box, np.zeros(grid.shape, np.float32)
            source_crs = self.dataset.crs
            # Longitudes that turn over on the far side of the Earth keep every pixel in one piece.
            around = CRS.from_proj4(f"+proj=longlat +datum=WGS84 +lon_wrap={box.west}")
            warp.reproject(
                pixels.astype(np.float32),
                result,
                src_transform=corner,
                src_crs=source_crs,
                dst_transform=Affine(grid.cell_deg, 0, box.west, 0, -grid.cell_deg, box.north),
                dst_crs=source_crs if source_crs.is_geographic else around,
                resampling=resampling,
            )
            return result

        if self.is_per_km2:
            amounts = warped(np.nan_to_num(values), Resampling.average) * grid.areas_km2
        else:
            amounts = warped(np.nan_to_num(values), Resampling.sum)
        has_data = warped(~np.isnan(values), Resampling.average) > _LEAST_COVER
        return np.where(has_data, amounts, np.nan).astype(np.float32)

    def _window(self, grid: Grid, transform: Affine) -> Window | None:
        """The pixels under a grid, with a margin that may lie outside the file."""
        data, edges = self.dataset, grid.box.edges
        if not data.crs.is_geographic:
            # Just inside, since a world map has the antimeridian on both of its sides.
            inside = np.add(edges, (1e-7, 0, -1e-7, 0))
            edges = warp.transform_bounds("EPSG:4326", data.crs, *inside)
            if not math.isfinite(sum(edges)):
                return None
        corners = np.array([~transform * (x, y) for x in edges[::2] for y in edges[1::2]])
        first = np.maximum(np.floor(corners.min(axis=0) + 1e-6), 0).astype(int)
        beyond = np.minimum(np.ceil(corners.max(axis=0) - 1e-6), (data.width, data.height))
        if (first >= beyond).any():
            return None
        size = beyond.astype(int) - first + 2 * _MARGIN_PIXELS
        return Window(*(first - _MARGIN_PIXELS).tolist(), *size.tolist())

    def _read(self, window: Window) -> Pixels:
        data = self.dataset
        inside = window.intersection(Window(0, 0, data.width, data.height))
        values = data.read(1, window=inside, out_dtype=np.float32)
        # Files mark no data with all sorts of negative numbers, and do not always declare them.
        is_missing = (data.read_masks(1, window=inside) == 0) | ~np.isfinite(values) | (values < 0)
        values[is_missing] = 0 if data.nodata == 0 else np.nan
        padded = np.full((window.height, window.width), np.nan, np.float32)
        top, left = inside.row_off - window.row_off, inside.col_off - window.col_off
        scaled = values * np.float32(data.scales[0]) + np.float32(data.offsets[0])
        padded[top : top + inside.height, left : left + inside.width] = self.convert(scaled)
        return padded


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
