"""A GeoTIFF of any projection as a raster."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Final

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.projection import ProjectedRaster
from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, check_size
from floodglint.common.phrases import counted

# Left alone, GDAL keeps decoded blocks until they fill 5% of the machine's memory.
_CACHE_BYTES: Final = 128 * 2**20


@dataclass(frozen=True, eq=False, kw_only=True)
class _Warped(ProjectedRaster):
    """GDAL finds the pixels itself, also where they are rotated."""

    dataset: Any
    band: int

    @contextmanager
    def in_degrees(self, cell_deg: float) -> Iterator[Raster]:
        y, x = self.sampling_axes(cell_deg)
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
            yield Raster(self.path, y, x, partial(_read, warped, self.dataset, self.band))


@contextmanager
def open_geotiff(
    path: Path, layers: Sequence[str] = (), band: str | None = None
) -> Iterator[Raster]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
                dataset = rasterio.open(path.absolute(), driver="GTiff")
            with dataset:
                yield _raster(path, dataset, _choose_band(path, dataset, layers, band))
    except RasterioError as error:
        cause = error.__cause__ or error
        raise BadFileError(path, f"is a damaged or cut-short GeoTIFF: {cause}") from None


def _choose_band(path: Path, dataset: Any, layers: Sequence[str], wanted: str | None) -> int:
    bands: dict[int, str] = {
        band: dataset.descriptions[band - 1] or ""
        for band, kind in enumerate(dataset.colorinterp, 1)
        if kind != ColorInterp.alpha
    }
    for name in [wanted.lower()] if wanted else layers:
        for band, description in bands.items():
            if name in (str(band), description.lower()):
                return band
    if len(bands) == 1 and not wanted:
        return next(iter(bands))
    listed = ", ".join(f"{band} {description}".strip() for band, description in bands.items())
    raise BadFileError(
        path, f"has {counted(len(bands), 'band')} ({listed[:200]}); name one, as in '{path.name}#1'"
    )


def _raster(path: Path, dataset: Any, band: int) -> Raster:
    crs, transform = dataset.crs, dataset.transform
    if not crs or transform.is_identity or not (crs.is_geographic or crs.is_projected):
        raise BadFileError(
            path, "does not say where it lies; give it a CRS and a position, as with gdal_edit"
        )
    if dataset.dtypes[0].startswith("complex"):
        raise BadFileError(path, "holds complex numbers, so it is no mask")
    pixel_bytes = np.dtype(dataset.dtypes[0]).itemsize * dataset.count
    check_size(path, dataset.shape, math.prod(dataset.block_shapes[0]) * pixel_bytes)
    y = Axis(transform.f, transform.e, dataset.height)
    x = Axis(transform.c, transform.a, dataset.width)
    parts = (
        path,
        y,
        x,
        partial(_read, dataset, dataset, band),
        dataset.descriptions[band - 1] or "",
        {"units": dataset.units[band - 1], **dataset.tags(), **dataset.tags(band)},
        dataset.nodata == 0,
    )
    proj = crs.to_dict()
    # Datums differ by far less than a cell, but some count longitude from elsewhere than Greenwich.
    if proj.get("proj") != "longlat" or "pm" in proj or transform.b or transform.d:
        return _Warped(*parts, crs=crs, transform=transform, dataset=dataset, band=band)
    if max(map(abs, y.span)) > 90 + abs(y.step) or max(map(abs, x.span)) > 540:
        raise BadFileError(path, "claims to be in degrees, but lies off the globe; mend its CRS")
    return Raster(*parts)


def _read(dataset: Any, original: Any, band: int, rows: slice, cols: slice) -> Pixels:
    window = Window.from_slices(rows, cols)
    values: Pixels = dataset.read(band, window=window, out_dtype=np.float32)
    flags = dataset.mask_flag_enums[band - 1]
    if not (MaskFlags.all_valid in flags or (MaskFlags.nodata in flags and dataset.nodata == 0)):
        values[dataset.read_masks(band, window=window) == 0] = np.nan
    scale, offset = original.scales[band - 1], original.offsets[band - 1]
    return values if (scale, offset) == (1, 0) else values * np.float32(scale) + np.float32(offset)
