"""Towns of over 5,000 people, to say where a flood is and to label maps."""

from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodglint.common.science.lattice.sphere import arc_rad, unit_vectors
from floodglint.schemas.box import Box

EXTRACT_NAME: Final = "towns.npz"
STEPS_PER_DEG: Final = 100
"""Positions are stored as whole numbers of these steps, of about 1 km."""

NEAR_KM: Final = 25.0
"""A town this close to a flood's box still says where the flood is."""

APART_KM: Final = 15.0
"""A town this close to one already named adds nothing to it."""

_BESIDE_KM: Final = 5.0
_EARTH_RADIUS_KM: Final = 6_371.0


@dataclass(frozen=True)
class Town:
    name: str
    country: str
    """Its name in English."""
    lat: float
    lon: float
    population: int
    distance_km: float
    """From the centroid that was asked about, or else from the middle of the box."""


def towns_near(box: Box, centroid: tuple[float, float], limit: int) -> list[Town]:
    """The towns that say where a flood is, given its box and its centroid as (lon, lat).

    They are the largest in or near the box, a town at the centroid counting for five at the
    farthest reach. Where there are none, they are the nearest, and those up to twice as far.
    """
    towns = _gazetteer()
    distance_km = _distance_km(towns.lon, towns.lat, *centroid)
    rows = np.flatnonzero(_distance_to_box_km(box) <= NEAR_KM)
    if rows.size:
        reach_km = _distance_km(box.west, box.south, *_middle(box)) + NEAR_KM
        rank = -towns.population[rows] / (1 + 4 * (distance_km[rows] / reach_km) ** 2)
    else:
        rows = np.flatnonzero(distance_km <= 2 * distance_km.min())
        rank = distance_km[rows]

    rows = _apart(rows[np.argsort(rank, kind="stable")], limit)
    return [towns.town(row, distance_km[row]) for row in rows]


def towns_by_water(
    lats: NDArray[np.float64], lons: NDArray[np.float64], centroid: tuple[float, float], limit: int
) -> list[tuple[Town, float]]:
    """The towns in or nearest some flooded cells, each with its distance from the nearest in km.

    Those beside the water come first, by the water around them times the root of their population,
    so that a city by a stray patch does not name the flood. Then come the nearest.
    """
    from scipy.spatial import KDTree

    towns, water = _gazetteer(), KDTree(_points_km(lons, lats), balanced_tree=False)
    points, centre = _town_points_km(), _points_km(*centroid)[0]
    # Chords, by the law of cosines.
    from_centre_km = np.sqrt(
        np.maximum(2 * (_EARTH_RADIUS_KM**2 - np.einsum("ij,j", points, centre)), 0)
    )
    reach_km = np.linalg.norm(water.data - centre, axis=1).max()
    # No town is nearer the water than it is to the centroid, less the farthest water's distance.
    rows = np.flatnonzero(from_centre_km <= 2 * from_centre_km.min() + 3 * reach_km + NEAR_KM)
    to_water_km = np.full(len(points), np.inf)
    to_water_km[rows] = water.query(points[rows])[0]
    rows = np.flatnonzero(to_water_km <= max(NEAR_KM, 2 * to_water_km.min()))
    around = water.query_ball_point(points[rows], APART_KM, return_length=True)
    weight = around * np.sqrt(towns.population[rows]) * (to_water_km[rows] <= _BESIDE_KM)
    rows = _apart(rows[np.lexsort((to_water_km[rows], -weight))], limit)
    distances_km = _distance_km(towns.lon[rows], towns.lat[rows], *centroid)
    return list(zip(map(towns.town, rows, distances_km), to_water_km[rows].tolist(), strict=True))


def towns_in(box: Box, limit: int) -> list[Town]:
    """The largest towns in a box, largest first."""
    towns = _gazetteer()
    inside = (box.south <= towns.lat) & (towns.lat <= box.north)
    inside &= (towns.lon - box.west) % 360 <= box.width_deg
    rows = np.flatnonzero(inside)[: max(limit, 0)]
    distance_km = _distance_km(towns.lon[rows], towns.lat[rows], *_middle(box))
    return list(map(towns.town, rows, distance_km))


class _Gazetteer(NamedTuple):
    """Columns, in order of falling population."""

    places: list[str]
    """A name and a country, with a tab between."""
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    population: NDArray[np.int32]

    def town(self, row: int | np.intp, distance_km: float) -> Town:
        name, country = self.places[row].split("\t")
        lat, lon = float(self.lat[row]), float(self.lon[row])
        return Town(name, country, lat, lon, int(self.population[row]), float(distance_km))


@cache
def _gazetteer() -> _Gazetteer:
    with (resources.files(__package__) / EXTRACT_NAME).open("rb") as file, np.load(file) as packed:
        places = packed["places"].tobytes().decode().split("\n")
        lat, lon = packed["positions"] / STEPS_PER_DEG
        return _Gazetteer(places, lat, lon, packed["population"])


@cache
def _town_points_km() -> NDArray[np.float64]:
    return _points_km(_gazetteer().lon, _gazetteer().lat)


def _apart(rows: NDArray[np.intp], limit: int) -> NDArray[np.intp]:
    """The first of some towns, less those that are close to an earlier one."""
    towns, named = _gazetteer(), list[int]()
    while rows.size and len(named) < limit:
        named.append(first := rows[0])
        position = towns.lon[first], towns.lat[first]
        rows = rows[_distance_km(towns.lon[rows], towns.lat[rows], *position) > APART_KM]
    return np.array(named, np.intp)


def _points_km(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(_EARTH_RADIUS_KM * unit_vectors(lat, lon))


def _middle(box: Box) -> tuple[float, float]:
    return box.west + box.width_deg / 2, (box.south + box.north) / 2


def _distance_to_box_km(box: Box) -> NDArray[np.float64]:
    towns = _gazetteer()
    middle_lon, half_deg = _middle(box)[0], box.width_deg / 2
    east_deg = np.clip((towns.lon - middle_lon + 180) % 360 - 180, -half_deg, half_deg)
    nearest = middle_lon + east_deg, np.clip(towns.lat, box.south, box.north)
    return _distance_km(towns.lon, towns.lat, *nearest)


def _distance_km(
    lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike
) -> NDArray[np.float64]:
    return np.asarray(_EARTH_RADIUS_KM * arc_rad(lat, lon, to_lat, to_lon))
