"""The tests that a sample must pass, and the tally of those that fail."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.grid import CELL_DEG, Grid
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening

DROP_REASONS: Final = {
    "no_position": "no specular point, as on an idle channel",
    "outside_region": "outside the regions",
    "no_flags": "quality flags missing",
    "not_land": "not over land",
    "flagged": "a rejected quality flag",
    "no_time": "time missing",
    "future": "dated after the clock",
    "wrong_day": "dated far outside the file's day, or before the launch",
    "bad_value": "a needed value missing or impossible",
    "low_gain": "receiver gain below the limit",
    "high_incidence": "incidence above the limit",
    "low_snr": "SNR below the limit",
}
"""In the order in which they are tried. A sample counts under the first that applies."""


LAND_BIT: Final = 10

POSSIBLE: Final = {
    "ddm_snr": (-60.0, 60.0),
    "sp_rx_gain": (-60.0, 30.0),
    "sp_inc_angle": (0.0, 90.0),
    "gps_tx_power_db_w": (0.0, 30.0),
    "gps_ant_gain_db_i": (-10.0, 30.0),
    "gps_eirp": (1.0, 1e5),
    "tx_to_sp_range": (1e7, 5e7),
    "rx_to_sp_range": (1e5, 5e6),
}
"""Wide bounds on what the instrument and the orbits allow, in Level 1 units. They catch fill
values that no attribute or flag declares, and columns in other units."""


class Sieve:
    """The samples of a file that are still in, by index, with the columns read for them so far."""

    def __init__(self, index: NDArray[np.intp]) -> None:
        self.index = index
        self.columns: dict[str, NDArray[Any]] = {}
        self.dropped: dict[str, int] = {}

    @classmethod
    def joined(cls, parts: Sequence["Sieve"]) -> "Sieve":
        """From the sieves of one stretch of a file after another, which went through the same."""
        if len(parts) == 1:
            return parts[0]
        whole = cls(np.concatenate([part.index for part in parts]))
        for name in parts[0].columns:
            whole.columns[name] = np.concatenate([part.columns[name] for part in parts])
        dropped = sum((Counter(part.dropped) for part in parts), Counter())
        whole.dropped = {reason: dropped[reason] for reason in DROP_REASONS if reason in dropped}
        return whole

    def drop(self, reason: str, failing: NDArray[np.bool_]) -> None:
        self.drop_each({reason: failing})

    def drop_each(self, failing: Mapping[str, NDArray[np.bool_]]) -> None:
        """As `drop` for one reason after another, but the columns are copied only once."""
        is_out, total = np.zeros(len(self.index), np.bool_), 0
        for reason, fails in failing.items():
            is_out |= fails
            if count := int(np.count_nonzero(is_out)) - total:
                self.dropped[reason] = self.dropped.get(reason, 0) + count
                total += count
        if total:
            kept = np.flatnonzero(~is_out)
            self.index = self.index.take(kept)
            self.columns = {name: values.take(kept) for name, values in self.columns.items()}


def has_position(lat: NDArray[np.floating], lon: NDArray[np.floating]) -> NDArray[np.bool_]:
    return np.asarray((np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360))


def signed_longitude(lon: NDArray[np.floating]) -> NDArray[np.float32]:
    """Longitudes from -180 up to 180, as they are stored."""
    signed = lon.astype(np.float32)
    np.subtract(lon, 360, out=signed, where=lon > 180, casting="same_kind")
    signed[signed == 180] = -180
    return signed


def in_regions(
    lat: NDArray[np.floating], lon: NDArray[np.floating], regions: Sequence[Box]
) -> NDArray[np.bool_]:
    """Whether each position's cell is on the grid that covers one of the boxes. NaN is in none."""
    inside, slack = np.zeros(len(lat), bool), 2 * CELL_DEG
    for box in regions:
        # Nearly all are far outside or well inside, which is quicker to see than their cells.
        inside |= (
            (lat > box.south + slack)
            & (lat < box.north - slack)
            & (lon > box.west + slack)
            & (lon < box.west + box.width_deg - slack)
        )
        near = np.flatnonzero((lat > box.south - slack) & (lat < box.north + slack) & ~inside)
        inside[near] = Grid.covering(box).locate(lat[near], lon[near]) >= 0
    return inside


def has_flags(flags: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Bit 31 is unused, so a negative value is the fill, whose bits mean nothing."""
    return np.asarray((flags >= 0) & (flags < 2**31) & (flags == np.floor(flags)))


def any_bit(flags: NDArray[np.uint32], bits: Sequence[int]) -> NDArray[np.bool_]:
    return np.asarray(flags & np.uint32(sum(1 << bit for bit in set(bits))) != 0)


def is_possible(name: str, values: NDArray[np.floating]) -> NDArray[np.bool_]:
    low, high = POSSIBLE[name]
    return (values >= low) & (values <= high)


def apply_limits(sieve: Sieve, screening: Screening) -> None:
    """Drop by gain, incidence and SNR."""
    columns, failing = sieve.columns, {}
    if screening.min_rx_gain_dbi is not None:
        failing["low_gain"] = columns["sp_rx_gain"] < screening.min_rx_gain_dbi
    if "sp_inc_angle" in columns:
        failing["high_incidence"] = columns["sp_inc_angle"] > screening.max_incidence_deg
    if screening.min_snr_db is not None:
        failing["low_snr"] = columns["ddm_snr"] < screening.min_snr_db
    sieve.drop_each(failing)


def describe_drops(dropped: Mapping[str, int]) -> list[str]:
    """One line for each reason, in the order in which they are tried."""
    return [
        f"{dropped[reason]:>12,}  {reason}: {meaning}"
        for reason, meaning in DROP_REASONS.items()
        if dropped.get(reason)
    ]
