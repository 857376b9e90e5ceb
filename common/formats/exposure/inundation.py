"""A flood's greatest extent, first day and days under water, as GeoTIFF, netCDF or GeoJSON."""

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import SettingsError
from floodglint.common.science.exposure.history import Inundation
from floodglint.common.science.lattice import cell_sets
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import group_by

SUFFIXES: Final = (".tif", ".tiff", ".nc", ".geojson")

_NONE: Final = -1
_TITLES: Final = {
    "greatest_extent": "1 where the event has ever had flood water",
    "first_day": "last day of the first window with flood water",
    "days_under_water": "days under water",
    "days_unobserved": "days on which flooded ground was not observed",
}


def check_suffix(suffix: str) -> None:
    if suffix.lower() not in SUFFIXES:
        raise SettingsError(f"an event is written as .tif, .nc or .geojson, and not as {suffix!r}")


def encode_inundation(suffix: str, flood: Inundation, facts: Mapping[str, str]) -> bytes:
    check_suffix(suffix)
    encode = {".nc": _netcdf, ".geojson": _geojson}.get(suffix.lower(), _geotiff)
    return encode(flood, facts)


def _layers(flood: Inundation, grid: Grid, first_day: NDArray[Any]) -> dict[str, NDArray[np.int32]]:
    """Outside the extent, it is 0 and the others have no data."""
    at, is_known = grid.index(*cell_sets.rows_and_cols(flood.cells)), ~np.isnat(flood.first_day)
    layers = {name: np.full(grid.shape, _NONE, np.int32) for name in _TITLES}
    layers["greatest_extent"][:] = 0
    layers["greatest_extent"].flat[at] = 1
    columns = first_day, flood.days_under_water, flood.days_unobserved
    for name, values in zip(list(_TITLES)[1:], columns, strict=True):
        layers[name].flat[at[is_known]] = values[is_known]
    return layers


def _geotiff(flood: Inundation, facts: Mapping[str, str]) -> bytes:
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    grid = Grid.covering(cell_sets.bounds(flood.cells))
    written = [int(f"{day:%Y%m%d}") if day else _NONE for day in flood.first_day.tolist()]
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=grid.width,
            height=grid.height,
            count=len(_TITLES),
            dtype="int32",
            crs="EPSG:4326",
            transform=Affine(grid.cell_deg, 0, grid.box.west, 0, -grid.cell_deg, grid.box.north),
            nodata=_NONE,
            compress="deflate",
            overview_resampling="nearest",
        ) as raster:
            raster.write(np.stack(list(_layers(flood, grid, np.array(written)).values())))
            raster.descriptions = tuple(_TITLES)
            raster.units = ("", "YYYYMMDD", "days", "days")
            raster.update_tags(**facts)
        return bytes(memory.getbuffer())


def _netcdf(flood: Inundation, facts: Mapping[str, str]) -> bytes:
    import xarray as xr
    from rasterio.crs import CRS

    grid = Grid.covering(cell_sets.bounds(flood.cells))
    if grid.box.crosses_antimeridian:  # As in a map, so that longitudes are in order.
        grid = replace(grid, left=0, width=grid.lattice_width)
    layers: dict[str, NDArray[Any]] = {**_layers(flood, grid, flood.first_day.astype(np.int64))}
    # NaN, since rioxarray cannot clip times that have a fill value.
    days = layers["first_day"]
    layers["first_day"] = np.where(days == _NONE, np.nan, days).astype(np.float32)
    # xarray would turn a layer in "days" into timedeltas.
    units = {"greatest_extent": "1", "first_day": "days since 1970-01-01"}
    dataset = xr.Dataset(
        {
            name: (
                ("lat", "lon"),
                values,
                {
                    "long_name": _TITLES[name],
                    "units": units.get(name, "day"),
                    "grid_mapping": "crs",
                },
            )
            for name, values in layers.items()
        },
        {
            "lat": ("lat", grid.lats, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", grid.lons, {"standard_name": "longitude", "units": "degrees_east"}),
        },
        {"Conventions": "CF-1.11", "history": "made by floodglint", **facts},
    )
    crs = {"grid_mapping_name": "latitude_longitude", "crs_wkt": CRS.from_epsg(4326).to_wkt()}
    dataset.coords["crs"] = (), np.int32(0), crs  # rioxarray looks for it among the coordinates.
    encoding: dict[str, dict[str, Any]] = {n: {"zlib": True, "_FillValue": _NONE} for n in layers}
    encoding["greatest_extent"]["_FillValue"] = encoding["first_day"]["_FillValue"] = None
    # xarray leaves this attribute alone, and rioxarray fills with it what it clips away.
    dataset["greatest_extent"].attrs["nodata"] = np.int32(_NONE)
    encoding |= {name: {"_FillValue": None} for name in ("lat", "lon")}
    buffer = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return buffer.getvalue()


def _geojson(flood: Inundation, facts: Mapping[str, str]) -> bytes:
    """A feature for all the cells that share their figures. Together they are the extent."""
    import shapely

    from floodglint.common.formats.geojson import outline

    columns = flood.first_day.astype(np.int64), flood.days_under_water, flood.days_unobserved
    groups = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
    features = []
    for _, members in group_by(groups):
        first, cells = members[0], flood.cells[members]
        day = flood.first_day[first].item()
        properties = {
            "first_day": day and day.isoformat(),
            "days_under_water": day and int(flood.days_under_water[first]),
            "days_unobserved": day and int(flood.days_unobserved[first]),
            "area_km2": cell_sets.area_km2(cells),
            # A GIS shows only the features' properties.
            **{name: facts[name] for name in ("event_id", "mode", "last_map")},
        }
        parts = shapely.get_parts(outline(*cell_sets.rows_and_cols(cells)))
        geometry = shapely.MultiPolygon(list(parts)).__geo_interface__
        features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {
        "type": "FeatureCollection",
        "bbox": cell_sets.bounds(flood.cells).edges,
        "metadata": dict(facts),
        "features": features,
    }
    return json.dumps(collection, allow_nan=False, separators=(",", ":")).encode()
