"""A map as netCDF-4, by the CF conventions 1.11."""

import io
from dataclasses import replace
from datetime import timedelta
from typing import Any, Final

import h5netcdf
import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.formats.palette import STYLES
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.styles import Legend
from floodglint.schemas.window import day_number

_CHUNK_CELLS: Final = 512

# UDUNITS has no name for the decibel, and xarray would turn a layer in "days" into timedeltas.
_CF_UNITS: Final = {"": "1", "%": "percent", "days": "day", "dB": "0.1 lg(re 1)"}

_WGS84: Final = {
    "grid_mapping_name": "latitude_longitude",
    "longitude_of_prime_meridian": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],'
        'AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
    ),
}


def encode_netcdf(product: MapProduct) -> bytes:
    """Every layer of a product, with its coordinates and window."""
    grid = _stored_grid(product.grid)
    facts = product.facts
    buffer = io.BytesIO()
    # h5py holds one lock around every call into HDF5, which is what makes threads safe here.
    with h5netcdf.File(buffer, "w") as file:
        _describe(file, Conventions="CF-1.11", history=f"made by {facts['software']}", **facts)
        _describe(
            file,
            time_coverage_start=f"{product.window_start}T00:00:00Z",
            time_coverage_end=f"{product.window_end + timedelta(days=1)}T00:00:00Z",
        )
        file.dimensions = {"lat": grid.height, "lon": grid.width, "time": 1, "bounds": 2}
        _add_space(file, grid)
        _add_window(file, product)
        for name in product.layers:
            _add_layer(file, grid, product, name)
    return buffer.getvalue()


def _stored_grid(grid: Grid) -> Grid:
    """The grid itself, or its whole band of latitude where it crosses the antimeridian.

    CF wants longitudes in order, GDAL wants them evenly spaced, and floodglint promises them from
    -180 to 180. Only the whole band does all three, and its empty cells compress to almost nothing.
    """
    if grid.left + grid.width <= grid.lattice_width:
        return grid
    return replace(grid, left=0, width=grid.lattice_width)


def _add_space(file: Any, grid: Grid) -> None:
    half = grid.cell_deg / 2
    for name, centres, to_edges, standard_name, units, axis in (
        ("lat", grid.lats, (half, -half), "latitude", "degrees_north", "Y"),
        ("lon", grid.lons, (-half, half), "longitude", "degrees_east", "X"),
    ):
        _describe(
            file.create_variable(name, (name,), data=centres),
            standard_name=standard_name,
            long_name=f"{standard_name} of the cell's centre",
            units=units,
            axis=axis,
            bounds=f"{name}_bounds",
        )
        edges = np.round(centres[:, np.newaxis] + to_edges, 9)
        file.create_variable(f"{name}_bounds", (name, "bounds"), data=edges)
    _describe(file.create_variable("crs", (), data=np.int32(0)), **_WGS84)


def _add_window(file: Any, product: MapProduct) -> None:
    first, last = float(day_number(product.window_start)), float(day_number(product.window_end))
    _describe(
        file.create_variable("time", ("time",), data=np.array([last])),
        standard_name="time",
        long_name="last day of the window",
        units="days since 1970-01-01 00:00:00",
        units_metadata="leap_seconds: none",
        calendar="standard",
        axis="T",
        bounds="time_bounds",
    )
    file.create_variable("time_bounds", ("time", "bounds"), data=np.array([[first, last + 1]]))


def _add_layer(file: Any, grid: Grid, product: MapProduct, name: str) -> None:
    style = STYLES[name]
    values: NDArray[Any] = product.layers[name]
    if grid != product.grid:
        values = np.full(grid.shape, style.missing or 0, values.dtype)
        grid.paste(values, product.grid, product.layers[name])
    # A layer of classes declares no fill: xarray would make it floats, with NaN for class 255.
    fill = None if isinstance(style, Legend) else style.missing
    variable = file.create_variable(
        name,
        ("lat", "lon"),
        data=values,
        fillvalue=None if fill is None else values.dtype.type(fill),
        chunks=tuple(min(side, _CHUNK_CELLS) for side in grid.shape),
        compression="gzip",
        shuffle=True,
    )
    if isinstance(style, Legend):
        _describe(
            variable,
            long_name=style.title,
            flag_values=np.array([each.value for each in style.categories], values.dtype),
            flag_meanings=" ".join(each.name for each in style.categories),
        )
        if style.missing is not None:
            # xarray leaves this attribute alone, and rioxarray fills with it what it clips away.
            _describe(variable, nodata=values.dtype.type(style.missing))
    else:
        title = f"{style.title} in dB" if style.unit == "dB" else style.title
        _describe(variable, long_name=title, units=_CF_UNITS.get(style.unit, style.unit))
    _describe(variable, grid_mapping="crs")


def _describe(target: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        # Bytes become netCDF's classic text type, which more tools read than its string type.
        target.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value
