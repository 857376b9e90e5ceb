"""A GeoTIFF of any projection as a raster."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Final

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine, xy
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform_bounds
from rasterio.windows import Window

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, box_spanning, check_size
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

# Left alone, GDAL keeps decoded blocks until they fill 5% of the machine's memory.
_CACHE_BYTES: Final = 128 * 2**20

_FEWEST_POINTS_ACROSS_CELL: Final = 16
_MOST_POINTS_ACROSS_CELL: Final = 256


@dataclass(frozen=True, eq=False)
class _Projected(Raster):
    """A raster whose own axes are not latitude and longitude."""

    dataset: Any = None

    @property
    def extent(self) -> Box:
        rows, cols = (0, 0, self.y.count, self.y.count), (0, self.x.count) * 2
        xs, ys = xy(self.dataset.transform, rows, cols, offset="ul")
        bounds = min(xs), min(ys), max(xs), max(ys)
        west, south, east, north = transform_bounds(self.dataset.crs, "EPSG:4326", *bounds)
        if not math.isfinite(west + south + east + north):
            return Grid.world().box  # the corners of a world map lie off the globe
        return box_spanning((west, east + 360 * (east <= west)), (south, north))

    @contextmanager
    def in_degrees(self, cell_deg: float) -> Iterator[Raster]:
        """Sampled at points that divide each cell evenly, about as dense as the pixels.

        Values may be classes, so they are averaged only after they are turned into shares.
        """
        cover = Grid.covering(self.extent, cell_deg)
        pixels_across = math.ceil(math.sqrt(self.x.count * self.y.count / cover.size))
        points = min(max(pixels_across, _FEWEST_POINTS_ACROSS_CELL), _MOST_POINTS_ACROSS_CELL)
        step = cell_deg / points
        x = Axis(cover.box.west, step, cover.width * points)
        y = Axis(cover.box.north, -step, cover.height * points)
        with WarpedVRT(
            self.dataset,
            crs="EPSG:4326",
            transform=Affine(x.step, 0, x.first_edge, 0, y.step, y.first_edge),
            width=x.count,
            height=y.count,
            src_nodata=None if self.zero_is_nodata else self.dataset.nodata,
            nodata=np.nan,
            dtype="float32",
        ) as warped:
            yield Raster(self.path, y, x, partial(_read, warped, self.dataset))


@contextmanager
def open_geotiff(path: Path) -> Iterator[Raster]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.open(path.absolute(), driver="GTiff")
            with dataset:
                yield _raster(path, dataset)
    except RasterioError as error:
        cause = error.__cause__ or error
        raise BadFileError(path, f"is a damaged or cut-short GeoTIFF: {cause}") from None


def _raster(path: Path, dataset: Any) -> Raster:
    crs, transform = dataset.crs, dataset.transform
    if not crs or transform.is_identity or not (crs.is_geographic or crs.is_projected):
        raise BadFileError(
            path, "does not say where it lies; give it a CRS and a position, as with gdal_edit"
        )
    bands = sum(kind != ColorInterp.alpha for kind in dataset.colorinterp)
    if bands != 1:
        raise BadFileError(
            path, f"has {bands} bands, and a mask has one; pick it with gdal_translate -b"
        )
    if dataset.dtypes[0].startswith("complex"):
        raise BadFileError(path, "holds complex numbers, so it is no mask")
    pixel_bytes = np.dtype(dataset.dtypes[0]).itemsize
    check_size(path, dataset.shape, math.prod(dataset.block_shapes[0]) * pixel_bytes)
    y = Axis(transform.f, transform.e, dataset.height)
    x = Axis(transform.c, transform.a, dataset.width)
    parts = (
        path,
        y,
        x,
        partial(_read, dataset, dataset),
        dataset.descriptions[0] or "",
        {"units": dataset.units[0], **dataset.tags(), **dataset.tags(1)},
        dataset.nodata == 0,
    )
    proj = crs.to_dict()
    # Datums differ by far less than a cell, but some count longitude from elsewhere than Greenwich.
    if proj.get("proj") != "longlat" or "pm" in proj or transform.b or transform.d:
        return _Projected(*parts, dataset)
    if max(map(abs, y.span)) > 90 + abs(y.step) or max(map(abs, x.span)) > 540:
        raise BadFileError(path, "claims to be in degrees, but lies off the globe; mend its CRS")
    return Raster(*parts)


def _read(dataset: Any, original: Any, rows: slice, cols: slice) -> Pixels:
    window = Window.from_slices(rows, cols)
    values: Pixels = dataset.read(1, window=window, out_dtype=np.float32)
    flags = dataset.mask_flag_enums[0]
    if not (MaskFlags.all_valid in flags or (MaskFlags.nodata in flags and dataset.nodata == 0)):
        values[dataset.read_masks(1, window=window) == 0] = np.nan
    scale, offset = original.scales[0], original.offsets[0]
    return values if (scale, offset) == (1, 0) else values * np.float32(scale) + np.float32(offset)
