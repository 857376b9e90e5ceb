"""Layers on a grid as an xarray Dataset whose CRS rioxarray finds."""

from collections.abc import Mapping
from typing import Any, Final

import numpy as np
import xarray as xr

from floodglint.common.formats.maps import cf
from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.science.lattice.grid import Grid

CRS: Final = "spatial_ref"
"""rioxarray looks under this name when arithmetic has dropped a variable's `grid_mapping`."""


def crs_variable() -> xr.Variable:
    return xr.Variable((), np.int32(0), cf.WGS84)


def layer_variable(name: str, dims: tuple[str, ...], values: Any) -> xr.Variable:
    attributes = cf.layer_attributes(name, values.dtype)
    if (fill := cf.fill_value(name, values.dtype)) is not None:
        attributes["_FillValue"] = fill
    elif "nodata" not in attributes:  # A count: what rioxarray clips away has no samples.
        attributes["nodata"] = values.dtype.type(0)
    return xr.Variable(dims, values, attributes)


def on_grid(
    grid: Grid, variables: Mapping[str, xr.Variable], attributes: Mapping[str, str]
) -> xr.Dataset:
    """Stored values, decoded as xarray decodes a file of them: a fill value becomes NaN."""
    for variable in variables.values():
        # From `encoding`, xarray would save the CRS as data, and lose it from a reopened layer.
        variable.attrs["grid_mapping"] = CRS
        variable.encoding["zlib"] = True
    coordinates = {
        name: xr.Variable(name, centres, cf.AXES[name], {"_FillValue": None})
        for name, centres in (("lat", grid.lats), ("lon", grid.lons))
    }
    stored = xr.Dataset(variables, attrs={"Conventions": cf.CONVENTIONS, **attributes})
    decoded = xr.decode_cf(stored, decode_timedelta=False)
    return decoded.assign_coords(coordinates | {CRS: crs_variable()})


def product_dataset(product: MapProduct) -> xr.Dataset:
    """With its day and its data's age as coordinates, which `xarray.concat` keeps for each map."""
    layers = {
        name: layer_variable(name, ("lat", "lon"), cf.stored_values(name, product.grid, values))
        for name, values in product.layers.items()
    }
    newest = product.newest_sample.replace(tzinfo=None) if product.newest_sample else "NaT"
    dataset = on_grid(cf.stored_grid(product.grid), layers, product.facts).assign_coords(
        time=((), np.datetime64(product.window_end, "ns"), cf.TIME),
        newest_sample=((), np.datetime64(newest, "ns"), cf.NEWEST_SAMPLE),
    )
    return dataset.load()
