"""Samples from a table that has SR already."""

from collections.abc import Sequence
from datetime import datetime
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.sieving import screen_flags_2, screen_positions, screen_times
from floodglint.common.formats.readers.source import Source, UnusableError
from floodglint.common.science.sampling import screening as rules
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.science.sampling.screening import Sieve
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening

_POSSIBLE_SR_DB: Final = (50, 250)


def given_reflectivities(
    sieve: Sieve, source: Source, screening: Screening, regions: Sequence[Box], now: datetime
) -> Samples:
    """Each row is screened by whichever other values it has."""

    def column(name: str) -> NDArray[np.float64]:
        if name not in source.names:
            return np.full(len(sieve.index), np.nan)
        return source.numbers(name, sieve.index)

    if not {"sp_lat", "sp_lon"} <= set(source.names):
        raise UnusableError("has sr_db, but not both lat and lon")
    screen_positions(sieve, source, regions)
    given = column("quality_flags")
    flags = sieve.columns["flags"] = np.where(rules.has_flags(given), given, 0).astype(np.uint32)
    sieve.drop("not_land", (flags > 0) & ~rules.any_bit(flags, [rules.LAND_BIT]))
    sieve.drop("flagged", rules.any_bit(sieve.columns["flags"], screening.rejected_flag_bits))
    screen_flags_2(sieve, source, screening)
    screen_times(sieve, source, now)
    sr_db = column("sr_db")
    possible = (sr_db >= _POSSIBLE_SR_DB[0]) & (sr_db <= _POSSIBLE_SR_DB[1])
    if not possible.any() and len(other := sr_db[np.abs(sr_db) < _POSSIBLE_SR_DB[0]]):
        raise UnusableError(
            f"its sr_db holds values such as {np.median(other):.4g}; give it in dB, plus the "
            "constant that brings desert to about 140 and open water to about 165"
        )
    sieve.drop("bad_value", ~possible)
    for name in ("ddm_snr", "sp_rx_gain", "sp_inc_angle"):
        values = column(name)
        sieve.columns[name] = np.where(rules.is_possible(name, values), values, np.nan)
    rules.apply_limits(sieve, screening)
    index, columns, track = sieve.index, sieve.columns, column("track_id")
    if (unnumbered := ~((track >= 0) & (track < 2**32))).any():
        track[unnumbered] = source.recover_tracks()[index[unnumbered]]
    phpr, pr = (np.where(ratio >= 0, ratio, np.nan) for ratio in map(column, ("phpr", "pr")))
    return Samples.of(
        time=columns["time"],
        lat=columns["lat"],
        lon=columns["lon"],
        sr_db=column("sr_db"),
        phpr=np.minimum(phpr, screening.max_power_ratio),
        pr=np.minimum(pr, screening.max_power_ratio),
        sr_diffuse_db=column("sr_diffuse_db"),
        snr_db=columns["ddm_snr"],
        rx_gain_dbi=columns["sp_rx_gain"],
        incidence_deg=columns["sp_inc_angle"],
        water_pct=source.water_pct(index),
        spacecraft=source.spacecrafts(index),
        prn=source.prns(index),
        track_id=track,
        quality_flags=columns["flags"],
    )
