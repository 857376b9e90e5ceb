"""The steps of screening. Each reads its variables only for the samples that are still in."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.granule import days_in_name
from floodglint.common.formats.readers.joins import runs_on_from
from floodglint.common.formats.readers.source import Source, UnusableError
from floodglint.common.science.sampling import screening as rules
from floodglint.common.science.sampling.screening import Sieve
from floodglint.schemas.box import Box
from floodglint.schemas.mission import MISSION
from floodglint.schemas.screening import Screening

# A file's last samples may fall just past midnight. None should fall an hour past it.
_DAY_SLACK: Final = np.timedelta64(1, "h")
_TABLE_SLACK_DAYS: Final = 7

_DISTINCT_MEASUREMENTS: Final = 100


def screen_positions(sieve: Sieve, source: Source, regions: Sequence[Box]) -> None:
    lat, lon = source.numbers("sp_lat", sieve.index), source.numbers("sp_lon", sieve.index)
    failing = {"no_position": ~rules.has_position(lat, lon)}
    lat[failing["no_position"]] = lon[failing["no_position"]] = np.nan
    # Rounded as they will be stored, so that a sample is in the cell that it was chosen for.
    lat32, lon32 = lat.astype(np.float32), rules.signed_longitude(lon)
    sieve.columns = {"lat": lat32, "lon": lon32}
    if regions:
        failing["outside_region"] = ~rules.in_regions(lat32, lon32, regions)
    sieve.drop_each(failing)


def screen_flags(sieve: Sieve, source: Source, screening: Screening) -> None:
    sieve.columns["flags"] = source.numbers("quality_flags", sieve.index)
    sieve.drop("no_flags", ~rules.has_flags(sieve.columns["flags"]))
    flags = sieve.columns["flags"] = sieve.columns["flags"].astype(np.uint32)
    sieve.drop_each(
        {
            "not_land": ~rules.any_bit(flags, [rules.LAND_BIT]),
            "flagged": rules.any_bit(flags, screening.rejected_flag_bits),
        }
    )
    screen_flags_2(sieve, source, screening)


def screen_flags_2(sieve: Sieve, source: Source, screening: Screening) -> None:
    if screening.rejected_flag_2_bits and "quality_flags_2" in source.names:
        sieve.columns["flags_2"] = source.numbers("quality_flags_2", sieve.index)
        sieve.drop("no_flags", ~rules.has_flags(sieve.columns["flags_2"]))
        flags = sieve.columns.pop("flags_2").astype(np.uint32)
        sieve.drop("flagged", rules.any_bit(flags, screening.rejected_flag_2_bits))


def screen_times(sieve: Sieve, source: Source, now: datetime) -> None:
    sieve.columns["time"] = source.times(sieve.index)
    sieve.drop("no_time", np.isnat(sieve.columns["time"]))
    clock = np.datetime64(now.astimezone(UTC).replace(tzinfo=None), "ms")
    sieve.drop("future", sieve.columns["time"] > clock)
    time = sieve.columns["time"]
    stray = time < np.datetime64(MISSION.launch_day)
    if days := source.own_days():
        start, end = np.datetime64(days[0]), np.datetime64(days[1]) + np.timedelta64(1, "D")
        beyond = (time < start - _DAY_SLACK) | (time > end + _DAY_SLACK)
        # Only a file that has such samples is read for all its times.
        if beyond.any() and not runs_on_from(source.times(np.arange(source.total)), *days):
            stray |= beyond
    elif len(named := days_in_name(source.file_name)) == 1:
        # The name may be of the day that a longer table was made, so its rows must bear it out.
        apart = np.abs(time.astype("datetime64[D]") - np.datetime64(named[0])).astype(int)
        if np.count_nonzero(apart == 0) > len(time) / 2:
            stray |= apart > _TABLE_SLACK_DAYS
    sieve.drop("wrong_day", stray)


def screen_values(sieve: Sieve, source: Source, names: Sequence[str]) -> None:
    possible = np.ones(len(sieve.index), bool)
    for name in names:
        values = sieve.columns[name] = source.numbers(name, sieve.index)
        fits = rules.is_possible(name, values)
        if not fits.any():
            _refuse_other_unit(name, values)
        possible &= fits
    sieve.drop("bad_value", ~possible)
    # Back to Level 1's own precision, so that a copy as text gives the very same samples.
    for name in set(names) - {"tx_to_sp_range", "rx_to_sp_range"}:
        sieve.columns[name] = sieve.columns[name].astype(np.float32).astype(np.float64)


def _refuse_other_unit(name: str, impossible: NDArray[np.float64]) -> None:
    """Fill is one value over and over. Many different ones are measurements in another unit."""
    distinct = np.unique(impossible[np.isfinite(impossible)])
    if len(distinct) >= _DISTINCT_MEASUREMENTS:
        low, high = rules.POSSIBLE[name]
        raise UnusableError(
            f"its {name} holds values such as {np.median(distinct):.6g}, where {low:,.0f} to "
            f"{high:,.0f} is possible; give it in the unit that Level 1 files use"
        )
