"""A spacecraft's orbit over a day, from a few short arcs of its ground track.

The orbit is a circle, flown at a steady rate, in a plane that turns steadily about the Earth's
axis. That serves a receiver without propulsion to within a degree.
"""

from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.sphere import arc_rad, unit_vectors

Float64s: TypeAlias = NDArray[np.float64]

MAX_ERROR_DEG: Final = 1.5
"""How far a fitted orbit may be from the true one, between arcs that are `MAX_UNSEEN_S` apart.
Eccentricity e puts a spacecraft up to 2e radians ahead or behind, and the fit as much again: 0.9°
for `_MAX_ECCENTRICITY`. Drag and the Earth's flattening add tenths. At the arcs themselves the
error is at most `_MAX_RESIDUAL_DEG`, which leaves room for the heights of an e of 0.01."""
MAX_UNSEEN_S: Final = 13 * 3600

_MAX_ECCENTRICITY: Final = 0.004
"""The ranges of the Sindh and Ghana samples imply about 0.002. Published elements give 0.0012 for
2024 and under 0.001 for 2026."""
_MAX_RESIDUAL_DEG: Final = 0.6
_GM_KM3_S2: Final = 398_600.44
_EARTH_TURN_RAD_S: Final = 7.292115e-5
_POLAR_RADIUS_KM: Final = 6356.75
_POSSIBLE_RADIUS_KM: Final = (6500, 7500)

# Two points give the plane and the rate, if they are some degrees apart and well short of a turn.
_PAIR_ROWS: Final = 200
_PAIR_S: Final = (60, 600)


@dataclass(frozen=True)
class Orbit:
    """Angles are in radians. `node` and `phase` are each a rate a second and a value at time 0."""

    inclination: float
    node: Float64s
    phase: Float64s

    @property
    def radius_km(self) -> float:
        """By Kepler's third law. The Earth's bulge makes it some 10 km too small."""
        return float(np.cbrt(_GM_KM3_S2 / self.phase[0] ** 2))

    @property
    def speed_deg_s(self) -> float:
        """The most that the point below the spacecraft moves over the ground."""
        return float(np.degrees(self.phase[0] + _EARTH_TURN_RAD_S))

    def reach_deg(self, incidence_deg: Float64s | float) -> Float64s:
        """The longest arc from the point below the spacecraft to a specular point.

        By the law of sines it is θ − asin(R sin θ / r), here for the lowest ground R and the
        highest point r of the orbit.
        """
        incidence = np.radians(incidence_deg)
        highest_km = (self.radius_km + 10) * (1 + _MAX_ECCENTRICITY)
        from_nadir = np.arcsin(np.sin(incidence) * _POLAR_RADIUS_KM / highest_km)
        return np.asarray(np.degrees(incidence - from_nadir))

    def below(self, time_s: Float64s) -> tuple[Float64s, Float64s]:
        """The latitude and longitude below the spacecraft. Longitudes are not wrapped."""
        phase = np.polyval(self.phase, time_s)
        lat = np.arcsin(np.sin(self.inclination) * np.sin(phase))
        from_node = np.arctan2(np.cos(self.inclination) * np.sin(phase), np.cos(phase))
        lon = np.polyval(self.node, time_s) + from_node - _EARTH_TURN_RAD_S * time_s
        return np.degrees(lat), np.degrees(lon)


def fit_orbit(time_s: Float64s, lat: Float64s, lon: Float64s) -> Orbit | None:
    """The orbit through points in time order. None unless a low orbit passes close to them all."""
    point = unit_vectors(lat, lon + np.degrees(_EARTH_TURN_RAD_S * time_s))
    apart_s = time_s[_PAIR_ROWS:] - time_s[:-_PAIR_ROWS]
    pairs = np.flatnonzero((apart_s >= _PAIR_S[0]) & (apart_s <= _PAIR_S[1]))
    pole = np.cross(point[pairs], point[pairs + _PAIR_ROWS])
    sine = np.linalg.norm(pole, axis=1)
    if len(pairs) < _PAIR_ROWS or not sine.all():
        return None
    inclination = float(np.mean(np.arccos(pole[:, 2] / sine)))
    node = _line(time_s[pairs] + apart_s[pairs] / 2, np.arctan2(pole[:, 0], -pole[:, 1]))

    # The rate along the arcs tells how many turns lie between them.
    rough_rate = np.mean(np.arcsin(np.minimum(sine, 1)) / apart_s[pairs])
    from_node = np.arctan2(point[:, 1], point[:, 0]) - np.polyval(node, time_s)
    phase = np.arctan2(
        point[:, 2], np.sin(inclination) * np.hypot(*point.T[:2]) * np.cos(from_node)
    )
    steady = _line(time_s, phase - rough_rate * time_s) + np.array([rough_rate, 0])
    orbit = Orbit(inclination, node, steady)

    fits = arc_deg(*orbit.below(time_s), lat, lon).max() <= _MAX_RESIDUAL_DEG and steady[0] > 0
    low_km, high_km = _POSSIBLE_RADIUS_KM
    return orbit if fits and low_km <= orbit.radius_km <= high_km else None


def arc_deg(lat: Float64s, lon: Float64s, other_lat: Float64s, other_lon: Float64s) -> Float64s:
    """Along a great circle."""
    return np.asarray(np.degrees(arc_rad(lat, lon, other_lat, other_lon)))


def _line(time_s: Float64s, angle: Float64s) -> Float64s:
    """The slope and intercept of an angle that moves less than half a turn between values."""
    return np.polyfit(time_s, np.unwrap(angle), 1)
