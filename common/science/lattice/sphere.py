"""Positions on a sphere, given in degrees."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """A row of x, y and z for each position, with z towards the North Pole."""
    north, east = np.radians(lat), np.radians(lon)
    axes = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.column_stack(axes)


def arc_rad(
    lat: ArrayLike, lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike
) -> NDArray[np.float64]:
    """Along a great circle, by the haversine formula."""
    start, end, east = np.radians(lat), np.radians(to_lat), np.radians(np.subtract(to_lon, lon))
    haversine = np.sin((end - start) / 2) ** 2 + np.cos(start) * np.cos(end) * np.sin(east / 2) ** 2
    return np.asarray(2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))
