"""The kinds of water that a scene is made of.

Each has `cover(lat, lon, day)`: the share of the ground about each point that is under water.
Positions are flat arrays of equal length.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Final, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from floodglint.common.errors import SettingsError
from floodglint.services.simulator.orbits import KM_PER_DEG, Integers, Reals
from floodglint.services.simulator.seeded_random import relief

_SHORE_KM: Final = 0.6
"""Shores are blurred over the width of the first Fresnel zone."""

_EXTENT_RADII: Final = 3.0
_POINTS_ACROSS: Final = 241


@dataclass(frozen=True)
class Basin:
    """A hollow that fills from its lowest ground. By default it is round."""

    lat: float
    lon: float
    area_km2: float
    """The area under water when it is full, whatever its shape."""
    ruggedness: float = 0.0
    """0 is smooth; 0.3 gives bays, islands and outlying pools."""
    elongation: float = 1.0
    bearing_deg: float = 0.0
    """Of the long axis, clockwise from north."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.area_km2 > 0:
            raise SettingsError(f"a basin's area must be above 0, not {self.area_km2:g} km²")

    def cover(self, lat: Reals, lon: Reals, fullness: float = 1.0) -> Reals:
        """The cover when this share of the area is under water."""
        cover = np.zeros(lat.shape)
        if fullness <= 0:
            return cover
        radius_km = np.sqrt(self.area_km2 / np.pi)
        east, north = _offsets_km(lat, lon, self.lat, self.lon)
        sin, cos = np.sin(np.radians(self.bearing_deg)), np.cos(np.radians(self.bearing_deg))
        along = (east * sin + north * cos) / radius_km / np.sqrt(self.elongation)
        across = (east * cos - north * sin) / radius_km * np.sqrt(self.elongation)
        near = along**2 + across**2 < _EXTENT_RADII**2
        point_area = (2 * _EXTENT_RADII / (_POINTS_ACROSS - 1)) ** 2
        level = self._sorted_heights[int(fullness * np.pi / point_area)]
        depth = level - self._height(along[near], across[near])
        cover[near] = np.clip(0.5 + depth * radius_km / _SHORE_KM, 0, 1)
        return cover

    def _height(self, along: Reals, across: Reals) -> Reals:
        return np.asarray(
            np.hypot(along, across) + self.ruggedness * relief(along, across, self.seed)
        )

    @cached_property
    def _sorted_heights(self) -> Reals:
        axis = np.linspace(-_EXTENT_RADII, _EXTENT_RADII, _POINTS_ACROSS)
        return np.sort(self._height(*np.meshgrid(axis, axis)), axis=None)


@dataclass(frozen=True)
class River:
    """Permanent, calm water that meanders along a course of (lat, lon) points."""

    course: tuple[tuple[float, float], ...]
    width_km: float = 1.0
    meander_km: float = 3.0
    seed: int = 0

    def cover(self, lat: Reals, lon: Reals, day: date) -> Reals:
        points = np.column_stack(_offsets_km(lat, lon, *self.course[0]))
        # Most points are far from the river, and a look-up tells so much sooner than the tree.
        near = np.isin(self._squares(points), self._valley, kind="table")
        distance_km, _ = self._bed.query(points[near], distance_upper_bound=self._reach_km)
        cover = np.zeros(lat.shape)
        cover[near] = np.clip((self._reach_km - distance_km) / _SHORE_KM, 0, 1)
        return cover

    @property
    def _reach_km(self) -> float:
        return (self.width_km + _SHORE_KM) / 2

    def _squares(self, points: Reals) -> Integers:
        """Numbers for squares as wide as the river. Far ones may share a number."""
        east, north = np.floor(points / (2 * self._reach_km)).astype(np.int64).T
        return np.asarray((east & 255) << 8 | north & 255)

    @cached_property
    def _valley(self) -> Integers:
        corners = self._reach_km * np.array([[[-1, -1]], [[-1, 1]], [[1, -1]], [[1, 1]]])
        return np.unique(self._squares((self._bed.data + corners).reshape(-1, 2)))

    @cached_property
    def _bed(self) -> KDTree:
        lat, lon = np.array(self.course, np.float64).T
        corners = _offsets_km(lat, lon, *self.course[0])
        corner_km = np.append(0, np.hypot(*np.diff(corners)).cumsum())
        run_km = np.arange(0, corner_km[-1], 0.1)
        bends = run_km / 25, run_km / 90
        east, north = (
            np.interp(run_km, corner_km, corner) + self.meander_km * relief(*bends, self.seed + n)
            for n, corner in enumerate(corners)
        )
        return KDTree(np.column_stack([east, north]), leafsize=32)


@dataclass(frozen=True)
class Lake:
    """Permanent water that reflects coherently on calm days, and as weakly as land in wind."""

    basin: Basin
    calm_share: float = 0.5
    """The share of days without wind."""

    def cover(self, lat: Reals, lon: Reals, day: date) -> Reals:
        return self.basin.cover(lat, lon)


@dataclass(frozen=True)
class Fields:
    """Paddies that are wet in the same season of every year."""

    basin: Basin
    first_day_of_year: int
    wet_days: int
    wet_share: float = 0.7

    def cover(self, lat: Reals, lon: Reals, day: date) -> Reals:
        days_in = (day.timetuple().tm_yday - self.first_day_of_year) % 365
        fullness = _fullness(days_in, self.wet_days, rise_days=14, fall_days=14)
        return self.wet_share * self.basin.cover(lat, lon, fullness)


@dataclass(frozen=True)
class Flood:
    """Water from `start` to `end`, both included, that spreads and draws back at a steady rate."""

    basin: Basin
    start: date
    end: date
    rise_days: int = 1
    fall_days: int = 1

    def __post_init__(self) -> None:
        if self.end < self.start:
            raise SettingsError(f"a flood cannot end ({self.end}) before it starts ({self.start})")

    def area_km2(self, day: date) -> float:
        """Its area on a day, with any other water that it covers."""
        days_in, days = (day - self.start).days, (self.end - self.start).days + 1
        return self.basin.area_km2 * _fullness(days_in, days, self.rise_days, self.fall_days)

    def cover(self, lat: Reals, lon: Reals, day: date) -> Reals:
        return self.basin.cover(lat, lon, self.area_km2(day) / self.basin.area_km2)


@dataclass(frozen=True)
class Wetlands:
    """Permanent pools all over the land, on about 3% of it."""

    seed: int = 0

    def cover(self, lat: Reals, lon: Reals, day: date) -> Reals:
        return np.clip(0.5 + 20 * (relief(lat * 1.7, lon % 360 * 1.7, self.seed) - 1.9), 0, 1)


Feature: TypeAlias = River | Lake | Fields | Flood | Wetlands


def _fullness(days_in: int, days: int, rise_days: int, fall_days: int) -> float:
    rising, falling = (days_in + 1) / max(rise_days, 1), (days - days_in) / max(fall_days, 1)
    return max(0, min(1, rising, falling))


def _offsets_km(lat: Reals, lon: Reals, from_lat: float, from_lon: float) -> tuple[Reals, Reals]:
    """East and north on a sinusoidal projection, which keeps areas."""
    east_deg = lon - from_lon
    east_deg -= 360 * np.rint(east_deg / 360)
    return east_deg * np.cos(np.radians(lat)) * KM_PER_DEG, (lat - from_lat) * KM_PER_DEG
