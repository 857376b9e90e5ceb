"""A site's time series as CSV, netCDF or a MATLAB file."""

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Final

import numpy as np

from floodglint.common.errors import SettingsError
from floodglint.services.research.nrl.science.series import Series

FORMAT_VERSION: Final = 1

_RELATIVE: Final = "over that at the least incidence of its spacecraft and day"

COLUMNS: Final = {
    "time": ("milliseconds since 1970-01-01 00:00:00", "time of the sample, UTC"),
    "lat": ("degrees_north", "latitude of the specular point"),
    "lon": ("degrees_east", "longitude of the specular point"),
    "spacecraft": ("1", "CYGNSS spacecraft, or 0 if unknown"),
    "prn": ("1", "code number of the GPS transmitter, or 0 if unknown"),
    "incidence_deg": ("degree", "incidence angle"),
    "nbrcs": ("1", "normalised bistatic radar cross section"),
    "nbrcs_relative": ("1", f"NBRCS {_RELATIVE}"),
    "nbrcs_nadir": ("1", "NBRCS corrected to nadir as for smooth soil"),
    "fresnel": ("1", "Fresnel power reflection coefficient of a smooth sea"),
    "fresnel_relative": ("1", f"Fresnel coefficient {_RELATIVE}"),
    "fresnel_nadir": ("1", "Fresnel coefficient corrected to nadir as for sea water"),
    "sr_db": ("0.1 lg(re 1)", "coherent surface reflectivity in dB"),
    "phpr": ("1", "peak-to-horseshoe power ratio"),
    "simulated": ("1", "1 if the sample is from the simulator, else 0"),
}
"""In the order written, with their CF units and their meanings."""

_COORDINATES: Final = {"time": "time", "lat": "latitude", "lon": "longitude"}

Encoder = Callable[[Series, Mapping[str, str]], bytes]
"""Takes a series, and the facts about it for a format that has room for them."""


def encoder_for(path: Path) -> Encoder:
    encoder = {".csv": _csv, ".nc": _netcdf, ".mat": _matlab}.get(path.suffix.lower())
    if encoder is None:
        raise SettingsError(f"{path}: the name of the output must end in .csv, .nc or .mat")
    return encoder


def _csv(series: Series, _: Mapping[str, str]) -> bytes:
    """Times as ISO 8601, and empty cells for NaN, which a spreadsheet would take for text."""
    import pyarrow as pa
    import pyarrow.csv as arrow_csv

    columns = series | {"time": np.datetime_as_string(series["time"], timezone="UTC")}
    table = pa.table({name: pa.array(columns[name], from_pandas=True) for name in COLUMNS})
    buffer = io.BytesIO()
    buffer.write(",".join(COLUMNS).encode() + b"\n")
    arrow_csv.write_csv(
        table, buffer, arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    )
    return buffer.getvalue()


def _netcdf(series: Series, facts: Mapping[str, str]) -> bytes:
    """CF points: the four channels of a receiver share their times, so time is no axis."""
    import h5netcdf

    def describe(target: Any, **attributes: str) -> None:
        # Bytes become netCDF's classic text type, which more tools read than its string type.
        target.attrs.update({name: np.bytes_(text.encode()) for name, text in attributes.items()})

    columns = series | {"time": series["time"].astype(np.int64)}
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        describe(file, Conventions="CF-1.11", featureType="point", **facts)
        file.attrs["floodglint_site_format"] = FORMAT_VERSION
        file.dimensions = {"sample": len(series["time"])}
        for name, (units, meaning) in COLUMNS.items():
            variable = file.create_variable(name, ("sample",), data=columns[name])
            describe(variable, units=units, long_name=meaning)
            if name in _COORDINATES:
                describe(variable, standard_name=_COORDINATES[name])
            else:
                describe(variable, coordinates=" ".join(_COORDINATES))
        describe(file["time"], calendar="standard", units_metadata="leap_seconds: none")
    return buffer.getvalue()


def _matlab(series: Series, facts: Mapping[str, str]) -> bytes:
    """Column vectors of doubles, since MATLAB's integers round and saturate in arithmetic."""
    from scipy.io import savemat

    columns = series | {"time": series["time"].astype(np.int64) / 1000}
    about = {**facts, "floodglint_site_format": FORMAT_VERSION}
    variables = {name: columns[name].astype(np.float64) for name in COLUMNS}
    buffer = io.BytesIO()
    savemat(buffer, variables | {"about": about}, oned_as="column", do_compression=True)
    return buffer.getvalue()
