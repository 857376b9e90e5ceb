"""From an open file to screened samples, reading each variable only for those still in."""

import math
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.ratios import Ratios
from floodglint.common.formats.readers.reflectivities import given_reflectivities
from floodglint.common.formats.readers.sieving import (
    screen_flags,
    screen_positions,
    screen_times,
    screen_values,
)
from floodglint.common.formats.readers.source import TIME_NAMES, Index, Source, UnusableError
from floodglint.common.science.observables import coherent_sr_db, diffuse_sr_db
from floodglint.common.science.sampling import screening as rules
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.science.sampling.screening import Sieve
from floodglint.common.science.sampling.tracks import hash_ids
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening

_FIRST_PART: Final = 80_000
"""Samples that are screened first, so that work on DDMs starts soon: 20 of NASA's chunks."""

_EARLY_SHARE: Final = 0.03
"""DDMs are begun early where this share of the samples is still in. Land is about a quarter."""

SIMULATED_SOURCE: Final = "Simulated by floodglint"
"""How the `source` attribute of a simulated file starts."""

_LINK: Final = ("ddm_snr", "sp_rx_gain", "tx_to_sp_range", "rx_to_sp_range")
_TRANSMITTER: Final = {
    "static": ("gps_tx_power_db_w", "gps_ant_gain_db_i"),
    "gps_eirp": ("gps_eirp",),
}


@dataclass(frozen=True)
class Reading:
    """What one file gave."""

    samples: Samples
    total: int
    """The rows, or sample-channels, in the file."""
    dropped: dict[str, int]
    """The count for each of `DROP_REASONS` that applied. With `samples` they add up to `total`."""
    l1_version: str | None
    """Such as "3.2"."""
    simulated: bool = False
    """The file says that the simulator made it, or some of these samples."""
    extras: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    """For each sample, the extra variables that were asked for and that the file has."""

    @property
    def kept(self) -> int:
        return len(self.samples)


def variables_to_read(names: Collection[str], screening: Screening, *, ddms: bool) -> list[str]:
    """Which of a Level 1 file's variables are read for a sample that is kept."""
    cubes = ["power_analog"] if "power_analog" in names else ["raw_counts", "ddm_noise_floor"]
    wanted = [
        *("sp_lat", "sp_lon", "sp_inc_angle", "quality_flags", "pekel_sp_water_percentage"),
        *("spacecraft_num", "prn_code", "track_id"),
        *TIME_NAMES,
        *_LINK,
        *_TRANSMITTER[screening.transmit_power],
        *(["quality_flags_2"] if screening.rejected_flag_2_bits else []),
        *(cubes if ddms else []),
    ]
    return [name for name in wanted if name in names]


def reduce_to_samples(
    source: Source,
    *,
    screening: Screening,
    regions: Sequence[Box],
    now: datetime,
    ddms: bool = True,
    extras: Sequence[str] = (),
    in_reach: NDArray[np.bool_] | None = None,
) -> Reading:
    """Samples of a Level 1 file that are not `in_reach` count as outside the regions, unread."""
    if "sr_db" in source.names:
        sieve = Sieve(np.arange(source.total))
        samples = given_reflectivities(sieve, source, screening, regions, now)
        return _reading(samples, sieve, source, extras)
    measured = [*_LINK, *_TRANSMITTER[screening.transmit_power]]
    needed = ("sp_lat", "sp_lon", "quality_flags", *measured)
    if screening.rejected_flag_2_bits and "quality_flags_2" not in source.names:
        raise UnusableError("lacks quality_flags_2, which screening.rejected_flag_2_bits asks for")
    if absent := [name for name in needed if name not in source.names]:
        raise UnusableError(f"lacks {', '.join(absent)}, without which no sample can be made")
    if "sp_inc_angle" in source.names:
        measured.append("sp_inc_angle")

    with closing(Ratios(source, screening)) as ratios:
        # Not in a regional read, where a sample that is dropped later could cost a request.
        edge = _end_of_first_part(source) if ddms and in_reach is None else None
        parts = [Sieve(index) for index in np.split(np.arange(source.total), [edge] if edge else 1)]
        for part in parts:
            enough = _EARLY_SHARE * len(part.index)
            if in_reach is not None:
                part.drop("outside_region", ~in_reach)
            screen_positions(part, source, regions)
            screen_flags(part, source, screening)
            # Few of these will still be dropped, so their DDMs can keep the other cores busy.
            if edge and len(part.index) >= enough:
                ratios.begin(part.index)
        sieve = Sieve.joined(parts)
        screen_times(sieve, source, now)
        screen_values(sieve, source, measured)
        rules.apply_limits(sieve, screening)
        samples = _samples(sieve, source, screening)
        if ddms:
            phpr, pr = ratios.of(sieve.index)
            samples = replace(samples, phpr=phpr, pr=pr)
    return _reading(samples, sieve, source, extras)


def _end_of_first_part(source: Source) -> int | None:
    """For a large file with DDMs. It lies between two blocks, so that none is read twice."""
    if source.total <= _FIRST_PART or not (block := source.ddms_in_a_block()):
        return None
    edge = math.ceil(_FIRST_PART / block) * block
    return edge if edge < source.total else None


def _reading(samples: Samples, sieve: Sieve, source: Source, extras: Sequence[str]) -> Reading:
    simulated = source.origin.startswith(SIMULATED_SOURCE) or (
        "simulated" in source.names and bool((source.numbers("simulated", sieve.index) > 0).any())
    )
    found = {name: source.numbers(name, sieve.index) for name in extras if name in source.names}
    return Reading(samples, source.total, sieve.dropped, source.l1_version, simulated, found)


def _samples(sieve: Sieve, source: Source, screening: Screening) -> Samples:
    index, columns = sieve.index, sieve.columns
    if screening.transmit_power == "static":
        eirp_dbw = columns["gps_tx_power_db_w"] + columns["gps_ant_gain_db_i"]
    else:
        eirp_dbw = 10 * np.log10(columns["gps_eirp"])
    snr_db, rx_gain_dbi, tx_range_m, rx_range_m = (columns[name] for name in _LINK)
    spacecraft, prn = source.spacecrafts(index), source.prns(index)
    return Samples.of(
        time=columns["time"],
        lat=columns["lat"],
        lon=columns["lon"],
        sr_db=coherent_sr_db(snr_db, eirp_dbw, rx_gain_dbi, tx_range_m, rx_range_m),
        sr_diffuse_db=diffuse_sr_db(snr_db, eirp_dbw, rx_gain_dbi, tx_range_m, rx_range_m),
        snr_db=snr_db,
        rx_gain_dbi=rx_gain_dbi,
        incidence_deg=columns.get("sp_inc_angle", np.nan),
        water_pct=source.water_pct(index),
        spacecraft=spacecraft,
        prn=prn,
        track_id=_track_ids(source, index, columns["time"], spacecraft, prn),
        quality_flags=columns["flags"],
    )


def _track_ids(
    source: Source,
    index: Index,
    time: NDArray[np.datetime64],
    spacecraft: NDArray[np.int64],
    prn: NDArray[np.int64],
) -> NDArray[np.uint32]:
    """NASA numbers tracks within one spacecraft's day, so its number alone names none."""
    track = np.full(len(index), np.nan)
    if "track_id" in source.names:
        track = source.numbers("track_id", index)
    unnumbered = ~((track >= 0) & (track < 2**32)) | (spacecraft == 0)
    if unnumbered.any():
        track[unnumbered] = source.recover_tracks()[index[unnumbered]]
    return hash_ids(time.astype("datetime64[D]").astype(np.int64), spacecraft, prn, track)
