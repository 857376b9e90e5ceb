"""A netCDF variable on latitude and longitude, or in a projection, as a raster."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Final

import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.crs import CRS
from rasterio.transform import Affine

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.projection import ProjectedRaster
from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, check_size
from floodglint.common.formats.zstd_chunks import ZstdArray, is_zstd, missing_filter

_LATITUDE: Final = {"lat", "latitude", "degrees_north"}
_LONGITUDE: Final = {"lon", "longitude", "degrees_east"}
_NORTHING: Final = {"y", "northing", "projection_y_coordinate"}
_EASTING: Final = {"x", "easting", "projection_x_coordinate"}
_DATE: Final = re.compile(r"\d{4}(-\d\d){0,2}")


@contextmanager
def open_netcdf(
    path: Path, layers: Sequence[str], part: str | None = None, *, classic: bool
) -> Iterator[Raster]:
    """`part` is a variable's name, a year, month or day, or both with a # between them."""
    words = part.split("#") if part else []
    when = next(filter(_DATE.fullmatch, words), None)
    named = next((word.lower() for word in words if word != when), None)
    with ExitStack() as stack:
        with _failing_clearly(path):
            zstd = {} if classic else _checked(path, stack.enter_context(h5py.File(path)))
            dataset = xr.open_dataset(
                path, engine="scipy" if classic else "h5netcdf", decode_cf=False, cache=False
            )
        stack.enter_context(dataset)
        lat, lon, crs = _axes(path, dataset)
        name = _choose_variable(path, dataset, {lat, lon}, layers, named)
        variable = dataset[name].variable
        for each in (name, lat, lon):
            if dataset[each].dtype.kind not in "biuf":
                raise BadFileError(path, f"its {each} does not hold numbers")
        tags = {**dataset.attrs, **variable.attrs}
        fills = [
            fill for key in ("_FillValue", "missing_value") for fill in np.ravel(tags.get(key, []))
        ]

        def read(step: Mapping[Hashable, slice], rows: slice, cols: slice) -> Pixels:
            place = {lat: rows, lon: cols, **step}
            with _failing_clearly(path):
                block = zstd.get(name, variable)[tuple(place[dim] for dim in variable.dims)]
                stored = np.moveaxis(np.asarray(block), variable.get_axis_num((lat, lon)), (0, 1))
            stored = stored.reshape(stored.shape[:2])
            values = stored * tags.get("scale_factor", 1) + tags.get("add_offset", 0)
            missing = np.isin(stored, fills) & (values != 0)
            return np.where(missing, np.nan, values).astype(np.float32)

        steps = [partial(read, step) for step in _steps(path, dataset, name, {lat, lon}, when)]
        y = _axis(path, lat, dataset[lat].to_numpy(), tags)
        across = _decimals(dataset[lon].to_numpy())
        x = _axis(path, lon, across if crs else np.unwrap(across, period=360), tags)
        parts = (path, y, x, steps[0], str(name), tags, 0 in fills, steps if steps[1:] else ())
        if crs:
            if dataset[lon].attrs.get("units") == "km":
                y, x = (Axis(km.first_edge * 1000, km.step * 1000, km.count) for km in (y, x))
            transform = Affine(x.step, 0, x.first_edge, 0, y.step, y.first_edge)
            yield ProjectedRaster(path, y, x, *parts[3:], crs=crs, transform=transform)
        elif max(map(abs, y.span)) > 90 + abs(y.step):
            raise BadFileError(path, f"{lat} runs past the poles; are its axes swapped?")
        else:
            yield Raster(*parts)


def _checked(path: Path, file: h5py.File) -> dict[Hashable, Any]:
    """The variables in zstd, once all are known to be of a size and kind that can be read.

    xarray loads every axis on opening, and a small compressed file can declare huge ones.
    """
    zstd: dict[Hashable, Any] = {}
    for name, stored in file.items():
        if isinstance(stored, h5py.Dataset):
            chunk_bytes = math.prod(stored.chunks or ()) * stored.dtype.itemsize
            check_size(path, stored.shape or (), chunk_bytes)
            if is_zstd(stored) and not stored.is_scale:
                zstd[name] = ZstdArray(stored)
            elif cause := missing_filter(stored):
                raise BadFileError(path, cause)
    return zstd


def _steps(
    path: Path, dataset: xr.Dataset, name: Hashable, axes: set[Hashable], when: str | None
) -> list[dict[Hashable, slice]]:
    """Where the variable's rasters lie along its other dimensions: all, or those of `when`."""
    first = {dim: slice(0, 1) for dim in dataset[name].dims if dim not in axes}
    time = next((dim for dim in first if "since" in str(dataset[dim].attrs.get("units"))), None)
    for dim in first:
        if (size := dataset.sizes[dim]) != 1 and not (size and dim == time):
            raise BadFileError(path, f"{name} has {size} steps of {dim}; save one of them")
    if time is None:
        if when:
            raise BadFileError(path, f"{name} has no times to choose {when} from")
        return [first]
    chosen = list(range(dataset.sizes[time]))
    if when:
        with _failing_clearly(path):
            days = [str(each)[:10] for each in xr.decode_cf(dataset[[time]])[time].to_numpy()]
        if not (chosen := [step for step in chosen if days[step].startswith(when)]):
            raise BadFileError(path, f"has no time in {when}; it runs {days[0]} to {days[-1]}")
    return [{**first, time: slice(step, step + 1)} for step in chosen]


@contextmanager
def _failing_clearly(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, IndexError, TypeError, RuntimeError) as error:
        raise BadFileError(path, f"is a damaged or cut-short netCDF file: {error}") from None


def _axes(path: Path, dataset: xr.Dataset) -> tuple[Hashable, Hashable, CRS | None]:
    """The dimensions down and across, and their projection if they are not in degrees."""
    if (lat := _dimension(dataset, _LATITUDE)) and (lon := _dimension(dataset, _LONGITUDE)):
        return lat, lon, None
    stated = [
        str(each.attrs[key])
        for each in dataset.variables.values()
        for key in ("crs_wkt", "spatial_ref")
        if key in each.attrs
    ]
    if stated and (y := _dimension(dataset, _NORTHING)) and (x := _dimension(dataset, _EASTING)):
        with _failing_clearly(path):
            crs = CRS.from_wkt(stated[0])
        return y, x, None if crs.is_geographic else crs
    raise BadFileError(
        path,
        "has no axes of latitude and longitude, nor x and y with a crs_wkt; "
        "save the mask as a GeoTIFF",
    )


def _dimension(dataset: xr.Dataset, signs: set[str]) -> Hashable | None:
    for name, values in dataset.coords.items():
        said = (name, values.attrs.get("standard_name"), values.attrs.get("units"))
        if values.dims == (name,) and signs & {str(word).lower() for word in said}:
            return name
    return None


def _choose_variable(
    path: Path, dataset: xr.Dataset, axes: set[Hashable], layers: Sequence[str], named: str | None
) -> Hashable:
    rasters = {str(name).lower(): name for name in dataset if axes <= set(dataset[name].dims)}
    layers = [named] if named else layers
    for layer in layers:
        if layer in rasters:
            return rasters[layer]
    if named or len(rasters) != 1:
        found = ", ".join(map(str, rasters.values())) or "none"
        raise BadFileError(
            path,
            f"needs a variable named {' or '.join(layers)}, or just one raster; it has {found}. "
            f"Name one as in '{path.name}#NAME'",
        )
    return next(iter(rasters.values()))


def _decimals(centres: NDArray[Any]) -> NDArray[np.float64]:
    """Coordinates as they were meant: a float32 67.01 is 67.01, not 67.010002."""
    return centres.astype(str).astype(np.float64)


def _axis(path: Path, name: Hashable, centres: NDArray[Any], tags: dict[Hashable, Any]) -> Axis:
    centres = _decimals(centres)
    if len(centres) > 1:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
    else:
        step = float(tags.get("cell_deg", 0)) if len(centres) else 0
    if not (step and np.allclose(np.diff(centres), step, rtol=0.02, atol=0)):
        raise BadFileError(path, f"{name} is not evenly spaced; regrid it, or save a GeoTIFF")
    return Axis(float(centres[0] - step / 2), float(step), len(centres))
