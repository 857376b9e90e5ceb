"""What every kind of input offers: Level 1 variables by name, for chosen samples."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date
from typing import Any, Final, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.sampling.screening import has_position, signed_longitude
from floodglint.common.science.sampling.tracks import hash_ids, tracks_from_geometry
from floodglint.schemas.box import Box
from floodglint.schemas.mission import MISSION
from floodglint.schemas.screening import Screening

Index: TypeAlias = NDArray[np.intp]
"""Which samples of a file, in rising order. Those of a Level 1 file count across its channels."""

DdmVisitor: TypeAlias = Callable[[slice, NDArray[Any]], None]
"""Takes a part of an index and the DDMs of that part. It may be called from several threads."""

TIME_NAMES: Final = ("time", "ddm_timestamp_utc", "timestamp", "datetime", "time_utc", "date")
"""Where the time is looked for, in this order."""

VARIABLES: Final = (
    "sp_lat",
    "sp_lon",
    "quality_flags",
    "quality_flags_2",
    "ddm_snr",
    "sp_rx_gain",
    "sp_inc_angle",
    "gps_tx_power_db_w",
    "gps_ant_gain_db_i",
    "gps_eirp",
    "tx_to_sp_range",
    "rx_to_sp_range",
    "spacecraft_num",
    "prn_code",
    "track_id",
    "pekel_sp_water_percentage",
    *TIME_NAMES,
)
"""All that samples are made from, DDMs aside."""

EXTRA_VARIABLES: Final = ("ddm_nbrcs", "fresnel_coeff")
"""No part of a sample, but given beside it on request."""

REFLECTIVITY_COLUMNS: Final = {
    "lat": "sp_lat",
    "latitude": "sp_lat",
    "lon": "sp_lon",
    "longitude": "sp_lon",
    "snr_db": "ddm_snr",
    "rx_gain_dbi": "sp_rx_gain",
    "incidence_deg": "sp_inc_angle",
    "water_pct": "pekel_sp_water_percentage",
    "spacecraft": "spacecraft_num",
    "prn": "prn_code",
    **{name: name for name in ("sr_db", "sr_diffuse_db", "phpr", "pr", "simulated")},
}
"""In a table of reflectivities, as `samples` writes it: the variable that each column is."""

MAX_SAMPLES: Final = 10_000_000
"""The most rows or sample-channels in a file. A Level 1 file has about 690,000."""

NOT_SAMPLES: Final = (
    f"is neither a {MISSION.name} Level 1 file nor a table of its samples: "
    "it has no sp_lat and sp_lon, nor lat, lon and sr_db"
)


class UnusableError(Exception):
    """What is wrong with the file being read. `read_samples` adds its name."""


@runtime_checkable
class RemoteFile(Protocol):
    """A stream over a Level 1 file whose positions cost too much to read them all."""

    def in_reach(self, regions: Sequence[Box], screening: Screening) -> NDArray[np.bool_] | None:
        """For each sample, whether it may lie in a region and pass. None if that is not known."""


class Source(ABC):
    file_name: str
    total: int
    """How many rows, or sample-channels."""
    names: Collection[str]
    """Which of `VARIABLES` and `EXTRA_VARIABLES` it has."""
    l1_version: str | None = None
    spacecraft: int = 0
    """For a file without `spacecraft_num`; 0 where it is not known."""
    origin: str = ""
    """The file's `source` attribute."""

    @abstractmethod
    def numbers(self, name: str, index: Index) -> NDArray[np.float64]:
        """The values of a variable, NaN where they are missing."""

    @abstractmethod
    def times(self, index: Index) -> NDArray[np.datetime64]:
        """UTC in milliseconds, NaT where it is missing."""

    def own_days(self) -> tuple[date, date] | None:
        """The first and last day that the file is about, if it is of a kind that has such."""
        return None

    def ddms_in_a_block(self) -> int:
        """How many samples' DDMs are read together. 0 if the file has none."""
        return 0

    def visit_ddms(self, index: Index, visit: DdmVisitor) -> None:
        """Pass on the DDMs, with their noise floor removed, if the file has any."""
        return

    def labels(
        self, name: str, index: Index, *, most: int, otherwise: int = 0
    ) -> NDArray[np.int64]:
        """A variable of whole numbers from 1 to `most`, which may be absent or missing."""
        if name not in self.names:
            return np.full(len(index), otherwise)
        values = self.numbers(name, index)
        return np.where((values >= 1) & (values <= most), values, otherwise).astype(np.int64)

    def spacecrafts(self, index: Index) -> NDArray[np.int64]:
        return self.labels(
            "spacecraft_num", index, most=MISSION.spacecraft, otherwise=self.spacecraft
        )

    def prns(self, index: Index) -> NDArray[np.int64]:
        return self.labels("prn_code", index, most=255)

    def water_pct(self, index: Index) -> NDArray[np.float64] | float:
        if "pekel_sp_water_percentage" not in self.names:
            return np.nan
        percent = self.numbers("pekel_sp_water_percentage", index)
        return np.where((percent >= 0) & (percent <= 100), percent, np.nan)

    def recover_tracks(self) -> NDArray[np.uint32]:
        """A track id for every sample, from the whole file, so that no selection changes it."""
        every = np.arange(self.total)
        # A table of reflectivities has no ranges, so its tracks follow from the positions alone.
        lat, lon, tx_range_m, rx_range_m = (
            self.numbers(name, every) if name in self.names else np.zeros(self.total)
            for name in ("sp_lat", "sp_lon", "tx_to_sp_range", "rx_to_sp_range")
        )
        time = self.times(every)
        known = np.flatnonzero(
            has_position(lat, lon) & np.isfinite(tx_range_m + rx_range_m) & ~np.isnat(time)
        )
        day = time[known].astype("datetime64[D]").astype(np.int64)
        ids = np.zeros(self.total, np.uint32)
        ids[known] = tracks_from_geometry(
            source=hash_ids(day, self.spacecrafts(known), self.prns(known)),
            time_s=time[known].astype(np.int64) / 1000,
            lat=lat[known].astype(np.float32),
            lon=signed_longitude(lon[known]),
            tx_range_m=tx_range_m[known],
            rx_range_m=rx_range_m[known],
        )
        return ids


def find_variables(names: Iterable[str], also: Collection[str] = ()) -> dict[str, str]:
    """How a file spells each of the variables of use that it has."""
    wanted = {*VARIABLES, *EXTRA_VARIABLES, *also}
    plain = [(re.sub(r"[\s-]+", "_", each.strip().lower()), each) for each in names]
    if {"sr_db", "tx_to_sp_range"} & dict(plain).keys() == {"sr_db"}:
        wanted.update(REFLECTIVITY_COLUMNS.values())
        plain = [(REFLECTIVITY_COLUMNS.get(name, name), each) for name, each in plain]
    found: dict[str, str] = {}
    for name, spelling in plain:
        if name in found:
            raise UnusableError(f"has {name} twice; remove one")
        if name in wanted:
            found[name] = spelling
    if "sp_lat" not in found and "sp_lon" not in found:
        raise UnusableError(NOT_SAMPLES)
    return found


def check_total(total: int) -> int:
    if total > MAX_SAMPLES:
        raise UnusableError(f"has {total:,} samples, over the limit of {MAX_SAMPLES:,}; split it")
    return total


def without_rounded_flags(flags: NDArray[np.float64]) -> NDArray[np.float64]:
    """For flags that were kept as float32, which loses the low bits once bit 24 or more is set."""
    return np.where(flags < 2**24, flags, np.nan)
