"""Where GPS signals reflect towards CYGNSS, for circular orbits about a spherical Earth.

The orbits have the constellations' true heights, inclinations and drift, and invented phases.
Times are seconds since 1970. Vectors are inertial, with x, y and z on their first axis.
"""

from dataclasses import dataclass
from functools import cache
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.integer]

SPACECRAFT: Final = range(1, 9)
PRNS: Final = range(1, 33)
EARTH_RADIUS_M: Final = 6_371_000.0
KM_PER_DEG: Final = np.pi * EARTH_RADIUS_M / 180_000
RX_SPEED_M_S: Final = 7_610.0

_EPOCH_S: Final = 1_577_836_800
_EARTH_TURN_RAD_S: Final = 7.292115e-5
_RX_RADIUS_M: Final = EARTH_RADIUS_M + 510_000
_TX_RADIUS_M: Final = 26_560_000.0
_NODE_DRIFT_RAD_S: Final = np.radians(-6.24) / 86_400
"""The Earth's bulge turns a 35° orbit at 510 km westward at this rate."""

# Fitted to the spread of `sp_rx_gain` against incidence in the real Sindh samples.
_PEAK_GAIN_DBI: Final = 15.1
_BORESIGHT_DEG: Final = 27.0
_SIDELOBE_DBI: Final = -8.0

# Incidence fixes every side and angle of a reflection, so the specular point is a look-up.
_INCIDENCE: Final = np.radians(np.linspace(0, 90, 361))
_RX_ARC: Final = _INCIDENCE - np.arcsin(np.sin(_INCIDENCE) * EARTH_RADIUS_M / _RX_RADIUS_M)
_TX_ARC: Final = _INCIDENCE - np.arcsin(np.sin(_INCIDENCE) * EARTH_RADIUS_M / _TX_RADIUS_M)


@dataclass(frozen=True, eq=False)
class Reflections:
    """Specular points. Incidence is 90° where the Earth hides the transmitter."""

    lat: Reals
    lon: Reals
    heading_rad: Reals
    """The way that the receiver travels, clockwise from north."""
    incidence_deg: Reals
    rx_range_m: Reals
    tx_range_m: Reals
    rx_gain_dbi: Reals
    starboard: NDArray[np.bool_]


def nadir(spacecraft: Integers | int, time_s: Reals) -> tuple[Reals, Reals]:
    """The latitude and longitude below a spacecraft."""
    return _lat_lon(_receiver(spacecraft, time_s)[0], time_s)


def highest_prns(spacecraft: Integers | int, time_s: Reals, count: int) -> Integers:
    """For a column of times, rows of the PRNs that stand highest in the sky, in order."""
    height = _dot(_receiver(spacecraft, time_s)[0], _transmitter(np.array([PRNS]), time_s))
    return np.asarray(np.argsort(-height, axis=1)[:, :count] + PRNS[0])


def locate(spacecraft: int, prn: Integers, time_s: Reals) -> tuple[Reals, Reals]:
    """The latitude and longitude that `reflect` would give, at half its cost."""
    point, _, _ = _specular(_receiver(spacecraft, time_s)[0], _transmitter(prn, time_s))
    return _lat_lon(point, time_s)


def reflect(spacecraft: Integers | int, prn: Integers, time_s: Reals) -> Reflections:
    """The reflections of these PRNs. `prn` and `time_s` have the same rank, and broadcast."""
    up, ahead, right = _receiver(spacecraft, time_s)
    tx = _transmitter(prn, time_s)
    point, towards, rx_arc = _specular(up, tx)

    out_m = EARTH_RADIUS_M * _dot(point, towards)
    down_m = _RX_RADIUS_M - EARTH_RADIUS_M * _dot(point, up)
    rx_range_m = np.sqrt(out_m**2 + down_m**2)
    forward_m, right_m = _dot(towards, ahead) * out_m, _dot(towards, right) * out_m
    tx_range_m2 = (
        _TX_RADIUS_M**2 + EARTH_RADIUS_M**2 - 2 * _TX_RADIUS_M * EARTH_RADIUS_M * _dot(point, tx)
    )
    return Reflections(
        *_lat_lon(point, time_s),
        heading_rad=np.arctan2(point[0] * ahead[1] - point[1] * ahead[0], ahead[2]),
        incidence_deg=np.degrees(np.arctan2(out_m, down_m) + rx_arc),
        rx_range_m=rx_range_m,
        tx_range_m=np.sqrt(tx_range_m2),
        rx_gain_dbi=_antenna_gain_dbi(
            across_deg=np.degrees(np.arctan2(np.abs(right_m), down_m)),
            along_deg=np.degrees(np.arcsin(forward_m / rx_range_m)),
        ),
        starboard=right_m > 0,
    )


def _receiver(spacecraft: Integers | int, time_s: Reals) -> tuple[Reals, Reals, Reals]:
    """Unit vectors up, ahead and to starboard. The spacecraft drift slowly past one another."""
    elapsed_s = time_s - _EPOCH_S
    rate_rad_s = RX_SPEED_M_S / _RX_RADIUS_M * (1 + 4e-5 * spacecraft)
    phase = spacecraft * np.pi / 4 + rate_rad_s * elapsed_s
    node = spacecraft * 0.2 + _NODE_DRIFT_RAD_S * elapsed_s
    first, second, pole = _plane(node, 35)
    cos, sin = np.cos(phase), np.sin(phase)
    return first * cos + second * sin, second * cos - first * sin, -pole


def _transmitter(prn: Integers, time_s: Reals) -> Reals:
    """Each circles the Earth twice in a sidereal day."""
    phase = 2.0001 * _EARTH_TURN_RAD_S * (time_s - _EPOCH_S)
    at_epoch, a_quarter_on = _gps_orbits().take(prn - PRNS[0], axis=-1)
    return np.asarray(at_epoch * np.cos(phase) + a_quarter_on * np.sin(phase))


@cache
def _gps_orbits() -> Reals:
    """Two unit vectors for each PRN, in six planes at 55° that are unevenly filled."""
    prn = np.array(PRNS)
    place, plane = np.divmod(prn - 1, 6)
    spacing = 2 * np.pi / np.where(plane < 2, 6, 5)
    phase = place * spacing + plane * 0.7 + 0.2 * np.sin(prn * 2.4)
    first, second, _ = _plane(plane * np.pi / 3, 55)
    cos, sin = np.cos(phase), np.sin(phase)
    return np.array([first * cos + second * sin, second * cos - first * sin])


def _specular(up: Reals, tx: Reals) -> tuple[Reals, Reals, Reals]:
    """The specular point, the level direction to it from the receiver, and its arc from nadir."""
    cos_arc = _dot(up, tx)
    towards = (tx - cos_arc * up) / np.sqrt(1 - cos_arc**2)
    rx_arc = np.interp(np.arccos(cos_arc), _RX_ARC + _TX_ARC, _RX_ARC)
    return up * np.cos(rx_arc) + towards * np.sin(rx_arc), towards, rx_arc


def _plane(node: Reals, inclination_deg: float) -> tuple[Reals, Reals, Reals]:
    """Unit vectors to an orbit's ascending node, to its northernmost point and to its pole."""
    cos, sin, one = np.cos(node), np.sin(node), np.ones(node.shape)
    level, rise = np.cos(np.radians(inclination_deg)), np.sin(np.radians(inclination_deg))
    return (
        np.array([cos, sin, 0 * one]),
        np.array([-sin * level, cos * level, rise * one]),
        np.array([sin * rise, -cos * rise, level * one]),
    )


def _lat_lon(unit: Reals, time_s: Reals) -> tuple[Reals, Reals]:
    lon = np.degrees(np.arctan2(unit[1], unit[0]) - _EARTH_TURN_RAD_S * (time_s - _EPOCH_S))
    return np.degrees(np.arcsin(unit[2])), lon - 360 * np.floor(lon / 360 + 0.5)


def _dot(a: Reals, b: Reals) -> Reals:
    return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


def _antenna_gain_dbi(across_deg: Reals, along_deg: Reals) -> Reals:
    """One fan beam on each side of the ground track. Angles are from nadir."""
    off_axis_deg = np.abs(across_deg - _BORESIGHT_DEG)
    loss_db = 7.5 * (off_axis_deg / 30) ** 1.7 + 12 * (np.abs(along_deg) / 30) ** 1.7
    return np.asarray(np.maximum(_PEAK_GAIN_DBI - loss_db, _SIDELOBE_DBI))
