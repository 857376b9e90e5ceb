"""What Level 1 knows of a reflection, and distances along the ground."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from floodglint.services.research.rawif.science.signal import Floats, Singles

EARTH_RADIUS_KM: Final = 6371.0


@dataclass(frozen=True)
class Reflection:
    """Two or more successive Level 1 samples of one transmitter on one antenna."""

    prn: int
    antenna: str
    time_s: Floats
    """From the start of the capture to the middle of each sample."""
    lon: Floats
    lat: Floats
    doppler_hz: Floats
    ddms: Singles
    """(sample, 17 delays, 11 Dopplers), NaN where the file has none."""

    @property
    def interval_s(self) -> float:
        return float(np.diff(self.time_s).min())

    def doppler_at(self, time_s: ArrayLike) -> Floats:
        return self._at(self.doppler_hz, time_s)

    def position_at(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """Longitude, from −180 to 180, and latitude."""
        lon = self._at(np.unwrap(self.lon, period=360), time_s)
        return _signed(lon), self._at(self.lat, time_s)

    def _at(self, values: Floats, time_s: ArrayLike) -> Floats:
        return np.asarray(make_interp_spline(self.time_s, values, k=1)(time_s))


def distance_km(lon: ArrayLike, lat: ArrayLike, to_lon: ArrayLike, to_lat: ArrayLike) -> Floats:
    """The haversine formula, in place of the paper's misprinted equation 12.

        d = 2R asin √(sin²(Δφ/2) + cos φ₁ cos φ₂ sin²(Δλ/2))

    Positions are in degrees. The paper is Zhang et al. 2024.
    """
    north, east = np.radians(np.subtract(to_lat, lat)), np.radians(np.subtract(to_lon, lon))
    across = np.cos(np.radians(lat)) * np.cos(np.radians(to_lat)) * np.sin(east / 2) ** 2
    half_chord = np.sqrt(np.minimum(np.sin(north / 2) ** 2 + across, 1))
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(half_chord))


def distance_to_shore_km(lon: float, lat: float, segments: Floats) -> float:
    """To the nearest point of any of some segments, given as (segment, end, lon and lat)."""
    start, along = segments[:, 0] - (lon, lat), segments[:, 1] - segments[:, 0]
    start[:, 0], along[:, 0] = _signed(start[:, 0]), _signed(along[:, 0])
    weights = np.cos(np.radians(lat)) ** 2, 1
    share = -(start * along) @ weights / np.maximum(along**2 @ weights, 1e-30)
    nearest = start + np.clip(share, 0, 1)[:, np.newaxis] * along + (lon, lat)
    return float(distance_km(lon, lat, *nearest.T).min())


def _signed(lon: Floats) -> Floats:
    return (lon + 180) % 360 - 180
