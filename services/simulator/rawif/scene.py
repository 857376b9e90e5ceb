"""A flat Earth with bands of land, water and ice, as points that scatter a GPS signal.

Axes are east, north and up, in metres from the specular point at the start. Each surface returns
a smooth part and a rough part, in the shares that Kirchhoff's approximation gives its roughness.
"""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Final, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodglint.services.simulator.orbits import KM_PER_DEG

Doubles: TypeAlias = NDArray[np.float64]

LIGHT_M_S: Final = 299_792_458.0
WAVELENGTH_M: Final = LIGHT_M_S / 1_575_420_000
CHIP_M: Final = LIGHT_M_S / 1_023_000
MAX_EXCESS_CHIPS: Final = 3.6
"""Scatterers that are later than this add nothing to a map."""

_RECEIVER_M: Final = 520_000.0
_RECEIVER_M_S: Final = np.array([6_500.0, 0.0, 25.0])
_TRANSMITTER_M: Final = 21_000_000.0
_SCATTERER_SPACING_M: Final = 1_500.0
_GLISTENING_M: Final = 45_000.0
_FACET_M: Final = 10.0
_SMOOTH_REACH_M: Final = 2_500.0  # Seven times the radius of the first Fresnel zone.


class Ground(NamedTuple):
    name: str
    reflectivity: float
    rms_height_m: float
    mean_square_slope: float


# Plausible values, chosen so that the echoes are about as strong as those in Zhang et al. 2024.
LAND: Final = Ground("land", 0.20, 0.028, 0.10)
WATER: Final = Ground("water", 0.63, 0.10, 0.005)
ICE: Final = Ground("ice", 0.08, 0.005, 0.01)


class Transmitter(NamedTuple):
    prn: int
    zenith_deg: float
    azimuth_deg: float
    cn0_db_hz: float
    """Of its direct signal."""


class Scatterers(NamedTuple):
    """As seen at one moment. An amplitude of 1 is that of a perfect, endless mirror."""

    amplitude: NDArray[np.complex128]
    excess_m: Doubles
    """How much longer the path is than the specular one."""
    excess_m_s: Doubles


@dataclass(frozen=True)
class CaptureScene:
    seconds: float = 5.0
    seed: int = 0
    bands: tuple[tuple[Ground, float], ...] = ((LAND, 6.1), (WATER, 12.4), (ICE, 6.6), (LAND, 9.0))
    """Each with its width along the track in km. They run north and south, and repeat eastward."""
    transmitters: tuple[Transmitter, ...] = (
        Transmitter(17, 28, 155, 47),
        Transmitter(5, 40, 300, 44),
        Transmitter(24, 35, 60, 41),
    )
    """The first is the one that is reflected."""
    mirror_cn0_db_hz: float = 59.0
    """What a perfect mirror would give in the starboard antenna."""
    start: datetime = datetime(2018, 3, 30, 13, 42, 57, 300_000, tzinfo=UTC)
    spacecraft: int = 4
    origin: tuple[float, float] = (99.9, 36.9)

    def direct_path_m(self, transmitter: Transmitter, time_s: ArrayLike) -> Doubles:
        return _length(self._receiver(time_s) - _position(transmitter))

    def specular_path_m(self, time_s: ArrayLike) -> Doubles:
        return _length(self._receiver(time_s) - self._image)

    def specular_point(self, time_s: float) -> Doubles:
        receiver = self._receiver(time_s)
        return np.asarray(
            receiver + (self._image - receiver) * receiver[2] / (receiver[2] - self._image[2])
        )

    def lon_lat(self, east_m: float, north_m: float) -> tuple[float, float]:
        lon, lat = self.origin
        east_deg = east_m / 1000 / KM_PER_DEG / np.cos(np.radians(lat))
        return float(lon + east_deg), float(lat + north_m / 1000 / KM_PER_DEG)

    def bands_crossed(self) -> list[tuple[Ground, float, float]]:
        """Each band under the track, with its western and eastern edges in metres."""
        crossed: list[tuple[Ground, float, float]] = []
        west_m = 0.0
        while west_m < self.specular_point(self.seconds)[0]:
            ground, width_km = self.bands[len(crossed) % len(self.bands)]
            crossed.append((ground, west_m, west_m := west_m + 1000 * width_km))
        return crossed

    def rough(self, time_s: float) -> Scatterers:
        """Fixed points of random phase, each with the bistatic radar equation's power."""
        centre = self.specular_point(time_s)
        points, phase = self._rough_points
        near = slice(*np.searchsorted(points[:, 0], centre[0] + _GLISTENING_M * np.array([-1, 1])))
        excess_m, excess_m_s = self._excess(points[near], time_s)
        seen = excess_m < MAX_EXCESS_CHIPS * CHIP_M
        points, range_m = points[near][seen], self._effective_range_m(time_s)
        reflectivity, smooth_share, slopes = self._ground_at(points[:, 0])
        tilt = _length(points - centre) / (2 * range_m)
        sigma0 = reflectivity * (1 - smooth_share) * np.exp(-(tilt**2) / slopes) / slopes
        power = sigma0 * _SCATTERER_SPACING_M**2 / (4 * np.pi * range_m**2)
        return Scatterers(np.sqrt(power) * phase[near][seen], excess_m[seen], excess_m_s[seen])

    def smooth(self, time_s: float) -> Scatterers:
        """Narrow north-south facets, whose sum is the Fresnel integral: a shore diffracts."""
        centre = self.specular_point(time_s)
        steps = np.arange(-_SMOOTH_REACH_M, _SMOOTH_REACH_M, _FACET_M)
        points = np.tile(centre, (len(steps), 1))
        points[:, 0] = steps + round(centre[0] / _FACET_M) * _FACET_M
        excess_m, excess_m_s = self._excess(points, time_s)
        # Tapered, or the ends of the row would diffract as well.
        taper = np.exp(-(((points[:, 0] - centre[0]) / (0.7 * _SMOOTH_REACH_M)) ** 8))
        mirror = abs(np.sum(taper * np.exp(-2j * np.pi * excess_m / WAVELENGTH_M)))
        reflectivity, smooth_share, _ = self._ground_at(points[:, 0])
        amplitude = np.sqrt(reflectivity * smooth_share) * taper / mirror
        return Scatterers(amplitude.astype(complex), excess_m, excess_m_s)

    def _ground_at(self, east_m: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        edges_m = 1000 * np.cumsum([width_km for _, width_km in self.bands])
        band = np.searchsorted(edges_m, np.maximum(east_m, 0) % edges_m[-1])
        reflectivity, height_m, slopes = np.array([each[1:] for each, _ in self.bands])[band].T
        vertical = 4 * np.pi / WAVELENGTH_M * np.cos(np.radians(self.transmitters[0].zenith_deg))
        return reflectivity, np.exp(-((vertical * height_m) ** 2)), slopes

    def _excess(self, points: Doubles, time_s: float) -> tuple[Doubles, Doubles]:
        receiver = self._receiver(time_s)
        up, specular = receiver - points, receiver - self._image
        down_m = _length(points - _position(self.transmitters[0]))
        up_m, specular_m = _length(up), _length(specular)
        rate_m_s = up @ _RECEIVER_M_S / up_m - specular @ _RECEIVER_M_S / specular_m
        return down_m + up_m - specular_m, rate_m_s

    def _effective_range_m(self, time_s: float) -> float:
        up_m = _length(self._receiver(time_s) - self.specular_point(time_s))
        return float(up_m * (1 - up_m / self.specular_path_m(time_s)))

    def _receiver(self, time_s: ArrayLike) -> Doubles:
        start = self._image * _RECEIVER_M / self._image[2]
        return np.asarray(start + np.multiply.outer(time_s, _RECEIVER_M_S))

    @cached_property
    def _image(self) -> Doubles:
        """The reflected transmitter as a mirror shows it, below the ground."""
        return _position(self.transmitters[0]) * (1, 1, -1)

    @cached_property
    def _rough_points(self) -> tuple[Doubles, NDArray[np.complex128]]:
        """One in each square of a grid, sorted from west to east."""
        random = np.random.default_rng([self.seed, 0])
        end_m = self.specular_point(self.seconds)[0]
        east, north = np.meshgrid(
            np.arange(-_GLISTENING_M, end_m + _GLISTENING_M, _SCATTERER_SPACING_M),
            np.arange(-_GLISTENING_M, _GLISTENING_M, _SCATTERER_SPACING_M),
        )
        points = np.column_stack([east.ravel(), north.ravel(), np.zeros(east.size)])
        points[:, :2] += random.uniform(0, _SCATTERER_SPACING_M, (east.size, 2))
        return points[points[:, 0].argsort()], np.exp(2j * np.pi * random.random(east.size))


def _position(transmitter: Transmitter) -> Doubles:
    zenith, azimuth = np.radians([transmitter.zenith_deg, transmitter.azimuth_deg])
    level = np.sin(zenith) * np.array([np.sin(azimuth), np.cos(azimuth)])
    return np.asarray(_TRANSMITTER_M * np.append(level, np.cos(zenith)))


def _length(vectors: Doubles) -> Doubles:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", vectors, vectors)))
