"""Which four reflections a spacecraft follows, and when."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Final, Self

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import SettingsError
from floodglint.schemas.box import Box
from floodglint.services.simulator.orbits import (
    SPACECRAFT,
    Integers,
    Reals,
    highest_prns,
    locate,
    nadir,
    reflect,
)
from floodglint.services.simulator.seeded_random import uniform

CHANNELS: Final = 4
FIRST_SAMPLE_NS: Final = 499_261_732
"""Real samples do not fall on whole seconds either."""

_SLOT_S: Final = 30
"""The channels are given out afresh this often."""

_SLOTS: Final = 86_400 // _SLOT_S
_OUTAGE_SLOTS: Final = 20
_OUTAGE_SHARE: Final = 0.2
"""Real data is sparser than orbits alone would make it. This share of tracks is left idle."""

_CANDIDATES: Final = 12
"""The rest of the GPS satellites are too low in the sky to be chosen."""

_MAX_INCIDENCE_DEG: Final = 70.0
_MIN_GAIN_DBI: Final = -5.0
_REACH_DEG: Final = 9.6
"""The arc from nadir to a specular point at the greatest incidence."""

_HALF_SLOT_DEG: Final = 1.0
"""How far a specular point can move in half a slot."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each sample and a column for each channel. An idle channel has PRN 0."""

    spacecraft: int
    day: date
    rate_hz: int
    ticks: Integers
    """Sampling periods since the day's first sample."""
    prn: Integers
    track_id: Integers

    @property
    def time_s(self) -> Reals:
        return _midnight_s(self.day) + FIRST_SAMPLE_NS / 1e9 + self.ticks / self.rate_hz

    def __len__(self) -> int:
        return len(self.ticks)

    def __getitem__(self, rows: slice | Integers) -> Self:
        columns = self.ticks[rows], self.prn[rows], self.track_id[rows]
        return type(self)(self.spacecraft, self.day, self.rate_hz, *columns)


def follow(spacecraft: int, day: date, box: Box | None, rate_hz: int = 2) -> Tracks:
    """The samples of one day. With a box, only those in it: the other channels are left idle."""
    return follow_fleet([spacecraft], day, box, rate_hz)[0]


def follow_fleet(
    fleet: Sequence[int], day: date, box: Box | None, rate_hz: int = 2
) -> list[Tracks]:
    """`follow` for several spacecraft, which over a small box costs far less than one by one."""
    if unknown := set(fleet).difference(SPACECRAFT):
        raise SettingsError(f"there is no spacecraft {min(unknown)}: they run from 1 to 8")
    spacecraft: Integers = np.repeat(fleet, _SLOTS)
    slots: Integers = np.tile(np.arange(_SLOTS), len(fleet))
    if box:
        spacecraft, slots = _overflights(spacecraft, slots, day, box)
    chosen = _choose_prns(spacecraft[:, np.newaxis], slots[:, np.newaxis], day, box)
    needed = chosen.any(axis=1) | (box is None)

    each = _SLOT_S * rate_hz
    followed = []
    for number in fleet:
        own = needed & (spacecraft == number)
        columns = (column.repeat(each, 0) for column in _give_out_channels(slots[own], chosen[own]))
        ticks = (slots[own, np.newaxis] * each + np.arange(each)).ravel()
        tracks = Tracks(number, day, rate_hz, ticks, *columns)
        followed.append(_cut_to(box, tracks) if box and len(tracks) else tracks)
    return followed


def _overflights(
    spacecraft: Integers, slots: Integers, day: date, box: Box
) -> tuple[Integers, Integers]:
    """The slots in which a box may be in view, sought in long strides and then in short ones."""
    for stride in (15, 3, 1):
        middles = slice(stride // 2, None, stride)
        below = nadir(spacecraft[middles], _middle_s(day, slots[middles]))
        near = _within(box, *below, _REACH_DEG + stride * _HALF_SLOT_DEG).repeat(stride)
        spacecraft, slots = spacecraft[near], slots[near]
    return spacecraft, slots


def _choose_prns(spacecraft: Integers, slots: Integers, day: date, box: Box | None) -> Integers:
    """For columns of slots, the strongest reflections. Those lost, or far from the box, are 0."""
    time_s = _middle_s(day, slots)
    candidates = highest_prns(spacecraft, time_s, _CANDIDATES)
    seen = reflect(spacecraft, candidates, time_s)
    usable = (seen.incidence_deg < _MAX_INCIDENCE_DEG) & (seen.rx_gain_dbi > _MIN_GAIN_DBI)
    merit = usable * 10 ** (seen.rx_gain_dbi / 10) / (seen.rx_range_m * seen.tx_range_m) ** 2
    best = np.arange(len(slots))[:, np.newaxis], np.argsort(-merit, axis=1)[:, :CHANNELS]
    chosen = candidates[best]
    luck = uniform(day.toordinal(), spacecraft, slots // _OUTAGE_SLOTS, chosen)
    chosen *= usable[best] & (luck > _OUTAGE_SHARE)
    if box:
        chosen *= _within(box, seen.lat[best], seen.lon[best], _HALF_SLOT_DEG)
    return chosen


def _cut_to(box: Box, tracks: Tracks) -> Tracks:
    rows, channels = np.nonzero(tracks.prn)
    lat, lon = locate(tracks.spacecraft, tracks.prn[rows, channels], tracks.time_s[rows])
    inside = np.zeros(tracks.prn.shape, np.bool_)
    inside[rows, channels] = _within(box, lat, lon)
    return replace(tracks, prn=tracks.prn * inside)[np.flatnonzero(inside.any(axis=1))]


def _within(box: Box, lat: Reals, lon: Reals, margin_deg: float = 0) -> NDArray[np.bool_]:
    """Which positions lie in a box, or may be within an arc of it."""
    poleward_deg = min(max(abs(box.south), abs(box.north)) + margin_deg, 89)
    sideways_deg = margin_deg / np.cos(np.radians(poleward_deg))
    return np.asarray(
        (lat >= box.south - margin_deg)
        & (lat <= box.north + margin_deg)
        & ((lon - box.west + sideways_deg) % 360 <= box.width_deg + 2 * sideways_deg)
    )


def _give_out_channels(slots: Integers, chosen: Integers) -> tuple[Integers, Integers]:
    """Each slot's PRNs and track ids. A PRN keeps its channel and id while it stays chosen."""
    prn, track_id = np.zeros((2, len(slots), CHANNELS), np.int32)
    held: dict[int, tuple[int, int]] = {}
    tracks = 0
    for row, wanted in enumerate(chosen.tolist()):
        unbroken = row > 0 and slots[row] == slots[row - 1] + 1
        held = {code: place for code, place in held.items() if unbroken and code in wanted}
        free = sorted(set(range(CHANNELS)) - {channel for channel, _ in held.values()})
        for code in filter(None, wanted):
            if code not in held:
                tracks += 1
                held[code] = free.pop(0), tracks
            channel, number = held[code]
            prn[row, channel], track_id[row, channel] = code, number
    return prn, track_id


def _middle_s(day: date, slots: Integers) -> Reals:
    return _midnight_s(day) + (slots + 0.5) * _SLOT_S


def _midnight_s(day: date) -> float:
    return (day - date(1970, 1, 1)).total_seconds()
