"""A site's time series (Himani 2022, section 5.1): its rows, their bounds and their columns."""

from collections.abc import Mapping, Sequence
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import PermanentError
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.nrl import Site
from floodglint.services.research.nrl.science import incidence

SiteRows: TypeAlias = NDArray[np.void]
"""An array of `ROW`."""
Series: TypeAlias = dict[str, NDArray[Any]]
"""The fields of `ROW` and their normalisations, as columns in time order."""

L1_NAMES: Final = {"nbrcs": "ddm_nbrcs", "fresnel": "fresnel_coeff"}

ROW: Final = np.dtype(
    [
        ("time", "datetime64[ms]"),
        *((name, "f4") for name in ("lat", "lon", "incidence_deg", "sr_db", "phpr", *L1_NAMES)),
        *((name, "u1") for name in ("spacecraft", "prn", "simulated")),
    ]
)

# Noise can make an NBRCS negative, so only Level 1's fill is ruled out. A table may not declare it.
_POSSIBLE: Final = {"nbrcs": (-9998.0, 1e30), "fresnel": (0.0, 1.0)}
# Level 1's Fresnel coefficient is computed for a smooth sea, wherever the sample lies.
_PERMITTIVITY: Final = {"nbrcs": incidence.SOIL_PERMITTIVITY, "fresnel": incidence.SEA_PERMITTIVITY}


def rows_of(samples: Samples, extras: Mapping[str, NDArray[Any]], *, simulated: bool) -> SiteRows:
    """The samples with their Level 1 extras. A value outside its possible range becomes NaN."""
    rows = np.zeros(len(samples), ROW)
    for name in samples.columns.keys() & set(ROW.names or ()):
        rows[name] = getattr(samples, name)
    for name, (low, high) in _POSSIBLE.items():
        values = extras.get(L1_NAMES[name], np.nan)
        rows[name] = np.where((values >= low) & (values <= high), values, np.nan)
    rows["simulated"] = simulated
    return rows


def in_box(rows: SiteRows | Series, box: Box) -> NDArray[np.bool_]:
    """Like a cell, a box holds its south and west edges. They are rounded as positions are."""
    west, south, east, north = np.array(box.edges, np.float32)
    lat, lon = rows["lat"], rows["lon"]
    either_or_both = np.logical_or if box.crosses_antimeridian else np.logical_and
    return np.asarray((lat >= south) & (lat < north) & either_or_both(lon >= west, lon < east))


def in_days(rows: SiteRows | Series, site: Site) -> NDArray[np.bool_]:
    """Whether each row's UTC day is within the site's first and last, both included."""
    days = rows["time"].astype("datetime64[D]")
    first, last = (
        np.datetime64(site.first or "0001-01-01"),
        np.datetime64(site.last or "9999-12-31"),
    )
    return np.asarray((days >= first) & (days <= last))


def in_order(parts: Sequence[SiteRows]) -> SiteRows:
    """All the rows by time. Of a sample that several files hold, the fullest copy is kept."""
    rows = np.concatenate([np.empty(0, ROW), *parts])
    identity = ["time", "spacecraft", "prn", "lat", "lon", "sr_db"]
    gaps = np.isnan([rows[name] for name in ("phpr", "incidence_deg", *L1_NAMES)]).sum(axis=0)
    rows = rows[np.lexsort([gaps, *(rows[name] for name in reversed(identity))])]
    first = np.ones(len(rows), bool)
    first[1:] = rows[identity][1:] != rows[identity][:-1]
    return rows[first]


def normalised(rows: SiteRows) -> Series:
    """The columns, with NBRCS and the Fresnel coefficient normalised for incidence in two ways.

    `_relative` is `incidence.over_least_incidence` for each spacecraft and UTC day (Himani 2022,
    section 5.1), and `_nadir` is `incidence.at_nadir`. All are linear ratios.
    """
    series = {name: np.ascontiguousarray(rows[name]) for name in ROW.names or ()}
    angles_deg = series["incidence_deg"]
    spacecraft_days = rows["time"].astype("datetime64[D]").astype(np.int64) * 256
    spacecraft_days += rows["spacecraft"]
    for name, permittivity in _PERMITTIVITY.items():
        values = series[name]
        series[f"{name}_relative"] = incidence.over_least_incidence(
            values, angles_deg, spacecraft_days
        )
        series[f"{name}_nadir"] = incidence.at_nadir(values, angles_deg, permittivity)
    return series


def check_bounds(series: Series, site: Site) -> None:
    """The report's step 7, on what is about to be written."""
    if len(stray := np.flatnonzero(~(in_box(series, site.box) & in_days(series, site)))):
        time, lat, lon = (series[name][stray[0]] for name in ("time", "lat", "lon"))
        raise PermanentError(
            f"{len(stray):,} of the rows lie outside {site}, the first at {time}, "
            f"latitude {lat:g}, longitude {lon:g}; nothing was written"
        )
