"""A map, or the maps of many days, as netCDF-4 by the CF conventions."""

import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Final

import h5netcdf
import h5py
import numpy as np

from floodglint.common.formats.maps import cf
from floodglint.common.formats.maps.product import MapProduct, series_facts
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.maps import Mode
from floodglint.schemas.window import day_number, window_start

_CHUNK_CELLS: Final = 512
_CALENDAR: Final = {"units_metadata": "leap_seconds: none", "calendar": "standard"}


def encode_netcdf(product: MapProduct) -> bytes:
    """Every layer of a product, with its coordinates and window."""
    buffer = io.BytesIO()
    # h5py holds one lock around every call into HDF5, which is what makes threads safe here.
    with h5netcdf.File(buffer, "w") as file:
        _add_frame(file, product.grid, [(product.window_start, product.window_end)], product.facts)
        for name, values in product.layers.items():
            variable = _add_layer(file, name, values.dtype, ("lat", "lon"))
            _describe(variable, coordinates="crs")  # Where rioxarray looks for it.
            variable[...] = cf.stored_values(name, product.grid, values)
    return buffer.getvalue()


def write_netcdf_series(
    path: Path, grid: Grid, modes: Mapping[date, Mode], products: Iterable[MapProduct]
) -> None:
    """The map of each day of `modes` along `time`, with one of them in memory at once."""
    with h5netcdf.File(path, "w") as file:
        windows = [(window_start(day), day) for day in modes]
        _add_frame(file, grid, windows, series_facts(grid, modes))
        newest = file.create_variable("newest_sample", ("time",), "f8", fillvalue=np.nan)
        _describe(newest, **cf.NEWEST_SAMPLE, units="seconds since 1970-01-01", **_CALENDAR)
        mode = file.create_variable("mode", ("time",), h5py.string_dtype())
        _describe(mode, long_name="where the map's data came from")
        for step, product in enumerate(products):
            mode[step] = product.mode.value
            if product.newest_sample:
                newest[step] = product.newest_sample.timestamp()
            for name, values in product.layers.items():
                if name not in file.variables:
                    variable = _add_layer(file, name, values.dtype, ("time", "lat", "lon"))
                    _describe(variable, coordinates="crs mode newest_sample")
                file[name][step] = cf.stored_values(name, grid, values)


def _add_frame(
    file: Any, grid: Grid, windows: Sequence[tuple[date, date]], facts: Mapping[str, str]
) -> None:
    """All but the layers. A window is its first and last day."""
    grid = cf.stored_grid(grid)
    _describe(file, Conventions=cf.CONVENTIONS, history=f"made by {facts['software']}", **facts)
    _describe(
        file,
        time_coverage_start=f"{windows[0][0]}T00:00:00Z",
        time_coverage_end=f"{windows[-1][1] + timedelta(days=1)}T00:00:00Z",
    )
    file.dimensions = {"lat": grid.height, "lon": grid.width, "time": len(windows), "bounds": 2}
    _add_space(file, grid)
    days = np.array([[day_number(day) for day in window] for window in windows], np.float64)
    time = file.create_variable("time", ("time",), data=days[:, 1])
    _describe(time, **cf.TIME, units="days since 1970-01-01 00:00:00", **_CALENDAR)
    _describe(time, bounds="time_bounds")
    file.create_variable("time_bounds", ("time", "bounds"), data=days + np.array([0, 1]))


def _add_space(file: Any, grid: Grid) -> None:
    half = grid.cell_deg / 2
    for name, centres, to_edges in (
        ("lat", grid.lats, (half, -half)),
        ("lon", grid.lons, (-half, half)),
    ):
        variable = file.create_variable(name, (name,), data=centres)
        _describe(variable, **cf.AXES[name], bounds=f"{name}_bounds")
        edges = np.round(centres[:, np.newaxis] + to_edges, 9)
        file.create_variable(f"{name}_bounds", (name, "bounds"), data=edges)
    _describe(file.create_variable("crs", (), data=np.int32(0)), **cf.WGS84)


def _add_layer(file: Any, name: str, dtype: np.dtype[Any], dims: tuple[str, ...]) -> Any:
    sides = (1 if dim == "time" else file.dimensions[dim].size for dim in dims)
    variable = file.create_variable(
        name,
        dims,
        dtype,
        fillvalue=cf.fill_value(name, dtype),
        chunks=tuple(min(side, _CHUNK_CELLS) for side in sides),
        compression="gzip",
        shuffle=True,
    )
    _describe(variable, **cf.layer_attributes(name, dtype), grid_mapping="crs")
    return variable


def _describe(target: Any, **attributes: Any) -> None:
    for name, value in attributes.items():
        # Bytes become netCDF's classic text type, which more tools read than its string type.
        target.attrs[name] = np.bytes_(value.encode()) if isinstance(value, str) else value
