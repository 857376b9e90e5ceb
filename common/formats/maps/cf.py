"""How the CF conventions 1.11 describe a map: the same in a netCDF file and in a Dataset."""

from dataclasses import replace
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.palette import STYLES
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.styles import Legend

CONVENTIONS: Final = "CF-1.11"

DECIBELS: Final = "0.1 lg(re 1)"
"""UDUNITS has no name for them."""

# xarray would turn a layer in "days" into timedeltas.
_UNITS: Final = {"": "1", "%": "percent", "days": "day", "dB": DECIBELS}

WGS84: Final = {
    "long_name": "coordinate reference system",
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

AXES: Final = {
    name: {
        "standard_name": standard_name,
        "long_name": f"{standard_name} of the cell's centre",
        "units": units,
        "axis": axis,
    }
    for name, standard_name, units, axis in (
        ("lat", "latitude", "degrees_north", "Y"),
        ("lon", "longitude", "degrees_east", "X"),
    )
}

TIME: Final = {"standard_name": "time", "long_name": "last day of the window", "axis": "T"}
NEWEST_SAMPLE: Final = {"long_name": "when the newest sample in the map was observed"}


def stored_grid(grid: Grid) -> Grid:
    """The grid itself, or its whole band of latitude where it crosses the antimeridian.

    CF wants longitudes in order, GDAL wants them evenly spaced, and floodglint promises them from
    -180 to 180. Only the whole band does all three, and its empty cells compress to almost nothing.
    """
    if grid.left + grid.width <= grid.lattice_width:
        return grid
    return replace(grid, left=0, width=grid.lattice_width)


def stored_values(name: str, grid: Grid, values: NDArray[Any]) -> NDArray[Any]:
    """A layer on `grid`, put on its `stored_grid`."""
    if (stored := stored_grid(grid)) == grid:
        return values
    band = np.full(stored.shape, STYLES[name].missing or 0, values.dtype)
    stored.paste(band, grid, values)
    return band


def fill_value(name: str, dtype: np.dtype[Any]) -> Any:
    """A layer of classes declares none: xarray would make it floats, with NaN for class 255."""
    style = STYLES[name]
    return None if isinstance(style, Legend) or style.missing is None else dtype.type(style.missing)


def layer_attributes(name: str, dtype: np.dtype[Any]) -> dict[str, Any]:
    style = STYLES[name]
    if not isinstance(style, Legend):
        title = f"{style.title} in dB" if style.unit == "dB" else style.title
        return {"long_name": title, "units": _UNITS.get(style.unit, style.unit)}
    return {
        "long_name": style.title,
        "flag_values": np.array([each.value for each in style.categories], dtype),
        "flag_meanings": " ".join(each.name for each in style.categories),
        # xarray leaves this attribute alone, and rioxarray fills with it what it clips away.
        "nodata": dtype.type(style.missing),
    }
