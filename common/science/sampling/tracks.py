"""Which samples lie on one track: one receiver following one transmitter's reflection.

Such samples share their calibration errors, so they are not independent evidence.
"""

from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodglint.common.science.lattice.grid import EARTH_RADIUS_KM
from floodglint.schemas.mission import MISSION, Mission

_KM_PER_DEG: Final = np.radians(EARTH_RADIUS_KM)

# Samples are 3 km apart, or 6 km before July 2019.
_MAX_STEP_KM: Final = 15.0
# A table may have lost a stretch of weak samples. A track leaves such a gap as it entered it.
_MAX_GAP_KM: Final = 200.0
_MAX_BEND_RAD: Final = 0.15
_MAX_GAP_S: Final = 60.0
# Metres of range for each kilometre along a track: about 1.5 times the 99.9th percentile in the
# Sindh and Ghana samples. The slack is for steps in the terrain.
_TX_SLOPE: Final = 700.0
_RX_SLOPE: Final = 150.0
_RANGE_SLACK_M: Final = 1500.0
# Bounds the work where very many rows share a meridian.
_MAX_CANDIDATES: Final = 1000
_PAIRS_AT_ONCE: Final = 500_000


def hash_ids(*keys: ArrayLike) -> NDArray[np.uint32]:
    """One well-mixed id for each row of whole-number keys; never 0, which means unknown."""
    columns = np.broadcast_arrays(*(np.atleast_1d(key).astype(np.int64) for key in keys))
    state = np.zeros(columns[0].shape, np.uint64)
    for column in columns:
        # The step and finaliser of SplitMix64 (Steele, Lea and Flood 2014).
        state = (state ^ column.astype(np.uint64)) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    return np.maximum((state >> 32).astype(np.uint32), 1)


def tracks_from_channels(
    lat: NDArray[np.floating], lon: NDArray[np.floating]
) -> NDArray[np.uint32]:
    """Track ids for positions of shape (sample, channel) in time order, NaN where there is none.

    A channel follows one reflection until it jumps to another, so positions alone are enough.
    """
    ids = np.zeros(lat.shape, np.uint32)
    for channel in range(lat.shape[1]):
        rows = np.flatnonzero(np.isfinite(lat[:, channel] + lon[:, channel]))
        lats, lons = lat[rows, channel], lon[rows, channel]
        starts = np.ones(len(rows), bool)
        steps_km = _step_km(np.diff(lons), np.diff(lats), np.cos(np.radians(lats[:-1])))
        starts[1:] = np.hypot(*steps_km) > _MAX_GAP_KM
        track_ids = hash_ids(channel, lats[starts] * 1e5, lons[starts] * 1e5)
        ids[rows, channel] = track_ids[np.cumsum(starts) - 1]
    return ids


def tracks_from_geometry(
    *,
    source: NDArray[np.integer],
    time_s: NDArray[np.floating],
    lat: NDArray[np.floating],
    lon: NDArray[np.floating],
    tx_range_m: NDArray[np.floating],
    rx_range_m: NDArray[np.floating],
    mission: Mission = MISSION,
) -> NDArray[np.uint32]:
    """Track ids for finite rows in any order, whose times may all be one stand-in.

    `source` holds what is known to be constant along a track, such as the PRN. Each row is joined
    to the next one along the mission's track axis that has the same source, and that a specular
    point could have reached with so little change in both ranges. The pieces are then joined across
    gaps that lie on their course. A track that runs east is cut at the antimeridian.
    """
    position = (lat, lon) if mission.track_axis == "east" else (lon, lat)
    order = _in_order(time_s, rx_range_m, tx_range_m, *position, source)
    rows = np.stack([source, time_s, lat, lon, tx_range_m, rx_range_m], dtype=np.float64)
    rows = rows.take(order, axis=1)
    # A repeated row would otherwise compete with its twin for their one successor.
    is_new = np.ones(len(order), bool)
    is_new[1:] = (rows[:, 1:] != rows[:, :-1]).any(axis=0)
    rows = rows.compress(is_new, axis=1)

    every = np.arange(rows.shape[1])
    first = every.copy()
    points = _Points._make([*rows, np.cos(np.radians(rows[2])), np.full(len(every), np.nan)])
    tails, heads = _links(points, every, every, _MAX_STEP_KM, mission)
    first[heads] = tails

    # Only the ends of the pieces need their course.
    is_last, is_first = np.bincount(tails, minlength=len(every)) == 0, first == every
    at_an_end = np.flatnonzero(is_first[tails] | is_last[heads])
    tails, heads = tails[at_an_end], heads[at_an_end]
    points.course[tails] = points.course[heads] = np.arctan2(*points.step_km(tails, heads))
    tails, heads = _links(points, every[is_last], every[is_first], _MAX_GAP_KM, mission)
    first[heads] = tails

    while not np.array_equal(first, further := first[first]):
        first = further
    starts = np.flatnonzero(first == every)
    of_start, ids = np.empty(len(every), np.uint32), np.empty(len(order), np.uint32)
    of_start[starts] = hash_ids(*rows[:, starts].view(np.int64))
    ids[order] = of_start[first][np.cumsum(is_new) - 1]
    return ids


class _Points(NamedTuple):
    """Columns, in order of source and then along the track axis."""

    source: NDArray[np.float64]
    time_s: NDArray[np.float64]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    tx_range_m: NDArray[np.float64]
    rx_range_m: NDArray[np.float64]
    cos_lat: NDArray[np.float64]
    course: NDArray[np.float64]
    """In radians from north. NaN where it is not known."""

    def step_km(
        self, here: NDArray[np.intp], there: NDArray[np.intp]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        north_deg, east_deg = (_change(each, here, there) for each in (self.lat, self.lon))
        return _step_km(east_deg, north_deg, self.cos_lat.take(here))


def _change(
    values: NDArray[np.float64], here: NDArray[np.intp], there: NDArray[np.intp]
) -> NDArray[np.float64]:
    return values.take(there) - values.take(here)


def _in_order(*keys: NDArray[Any]) -> NDArray[np.intp]:
    """`np.lexsort`, for keys of which the last two decide nearly every row."""
    order = np.lexsort(keys[-2:])
    as_next = np.zeros(len(order), bool)
    as_next[:-1] = (np.diff(keys[-1][order]) == 0) & (np.diff(keys[-2][order]) == 0)
    tied = np.flatnonzero(as_next | np.roll(as_next, 1))
    rivals = order[tied]
    order[tied] = rivals[np.lexsort([key[rivals] for key in keys])]
    return order


def _links(
    points: _Points,
    tails: NDArray[np.intp],
    heads: NDArray[np.intp],
    reach_km: float,
    mission: Mission,
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair tails with the heads that follow them."""
    nothing = np.empty(0, np.intp)
    found = [(nothing, nothing, nothing, np.empty(0))]
    first, tried = np.searchsorted(heads, tails, side="right"), 0
    # Each tail tries the heads in turn. Most find theirs at once, so few try many at a time.
    while len(tails) and len(heads) and tried < _MAX_CANDIDATES:
        count = min(tried // 2 + 1, _MAX_CANDIDATES - tried, _PAIRS_AT_ONCE // len(tails) + 1)
        candidates = first + np.arange(tried, tried + count)[:, np.newaxis]
        there = heads.take(candidates, mode="clip")
        in_reach, pairs, step_km = _compared(points, tails, there, reach_km, mission)
        in_reach &= candidates < len(heads)
        # A tail seeks no further than its first head that follows it, or is out of reach.
        is_sought = np.empty((count + 1, len(tails)), np.bool_)
        is_sought[0], is_sought[1:] = True, in_reach
        is_sought[1:].flat[pairs] = False
        for turn in range(count):
            is_sought[turn + 1] &= is_sought[turn]
        linked = np.flatnonzero((is_sought[:-1] & in_reach).take(pairs))
        turns, each = np.divmod(pairs[linked], len(tails))
        found.append((tails[each], there.take(pairs[linked]), tried + turns, step_km[linked]))
        seeking = np.flatnonzero(is_sought[-1])
        tails, first, tried = tails[seeking], first[seeking], tried + count

    # The nearest row wins, so the end of one track cannot join the middle of another.
    tails, heads, turns, step_km = map(np.concatenate, zip(*found, strict=True))
    nearest_km = np.full(len(points.lat), np.inf)
    np.minimum.at(nearest_km, heads, step_km)
    wins = np.flatnonzero(step_km == nearest_km[heads])
    # Of two as near, the last is kept. In this order, that does not depend on `count`.
    wins = wins[np.argsort(turns[wins].astype(np.int16), kind="stable")]
    tail_of = np.full(len(points.lat), -1)
    tail_of[heads[wins]] = tails[wins]
    linked = np.flatnonzero(tail_of >= 0)
    return tail_of[linked], linked


def _compared(
    points: _Points,
    here: NDArray[np.intp],
    there: NDArray[np.intp],
    reach_km: float,
    mission: Mission,
) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.float64]]:
    """Which rows `there` are in reach of those `here`.

    Then the flattened places of those that could follow them, and how far off these are.
    """
    east_km, north_km = points.step_km(here, there)
    along_km, across_km = (
        (east_km, north_km) if mission.track_axis == "east" else (north_km, east_km)
    )
    is_same = points.source.take(there) == points.source.take(here)
    in_reach = is_same & (along_km >= 0) & (along_km <= reach_km)
    pairs = np.flatnonzero(in_reach & (np.abs(across_km) <= mission.max_track_slope * along_km))

    # The rest is dearer, and few pairs are left for it.
    here, there = here[pairs % len(here)], there.take(pairs)
    east_km, north_km = east_km.take(pairs), north_km.take(pairs)
    step_km, bearing = np.hypot(east_km, north_km), np.arctan2(east_km, north_km)
    bend = np.fmax(np.abs(bearing - points.course[here]), np.abs(bearing - points.course[there]))
    gap_s, tx_m, rx_m = (
        np.abs(_change(each, here, there))
        for each in (points.time_s, points.tx_range_m, points.rx_range_m)
    )
    follows = (
        ~(bend > _MAX_BEND_RAD)
        & (gap_s <= _MAX_GAP_S)
        & (tx_m <= _TX_SLOPE * step_km + _RANGE_SLACK_M)
        & (rx_m <= _RX_SLOPE * step_km + _RANGE_SLACK_M)
    )
    return in_reach, pairs[follows], step_km[follows]


def _step_km(
    east_deg: NDArray[Any], north_deg: NDArray[Any], cos_lat: NDArray[Any]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How far east and north a step goes, the short way round."""
    turned_deg = east_deg + 180
    if turned_deg.min(initial=0) < 0 or turned_deg.max(initial=0) >= 360:  # `%` is slow.
        turned_deg %= 360
    return (turned_deg - 180) * cos_lat * _KM_PER_DEG, north_deg * _KM_PER_DEG
