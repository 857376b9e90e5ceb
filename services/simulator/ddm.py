"""Delay-Doppler maps, forward from the radar equations, in watts.

A map is the sum of a mirror image of the transmitter, which has the shape of the ambiguity
function, and of the echoes of facets all over the glistening zone (Zavorotny and Voronovich
2000), which make a horseshoe.
"""

from dataclasses import dataclass
from functools import cache
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.services.simulator.orbits import RX_SPEED_M_S, Integers, Reals

DELAYS: Final = 17
DOPPLERS: Final = 11

MAX_DELAY_SHIFT: Final = 6
"""Terrain and tracking move the specular point from its bin by up to this many quarter bins."""

_WAVELENGTH_M: Final = 299_792_458 / 1_575.42e6
_CHIP_M: Final = 299_792_458 / 1.023e6
_LOOK_S: Final = 1e-3
_BIN_CHIPS: Final = 0.25
_BIN_HZ: Final = 500.0
_SPECULAR_ROW: Final = 7
_INCIDENCE_STEP_DEG: Final = 10

_DELAY_SHIFTS: Final = np.arange(-MAX_DELAY_SHIFT, MAX_DELAY_SHIFT + 1)[:, np.newaxis] / 4
_DELAY_CHIPS: Final = (np.arange(DELAYS) - _SPECULAR_ROW - _DELAY_SHIFTS) * _BIN_CHIPS
_DOPPLER_SHIFTS: Final = np.array([[-0.3], [0.0], [0.3]])
_DOPPLER_HZ: Final = (np.arange(DOPPLERS) - DOPPLERS // 2 - _DOPPLER_SHIFTS) * _BIN_HZ

_LAND_SLOPE_VARIANCE: Final = 0.0012
_WAVE_SLOPE_VARIANCE: Final = 0.02


@dataclass(frozen=True, eq=False)
class Link:
    """The path of each reflection, and where the receiver's bins fall on it."""

    eirp_w: Reals
    rx_gain: Reals
    tx_range_m: Reals
    rx_range_m: Reals
    incidence_deg: Reals
    delay_shift: Integers
    doppler_shift: Integers
    """-1, 0 or 1."""

    @property
    def watts_per_reflectivity(self) -> Reals:
        """Friis's equation, from the transmitter's image."""
        path_m = self.tx_range_m + self.rx_range_m
        return self._flux_times_aperture(path_m)

    @property
    def watts_per_m2(self) -> Reals:
        """The bistatic radar equation, for a unit of cross section."""
        return self._flux_times_aperture(self.tx_range_m) / (4 * np.pi * self.rx_range_m**2)

    def _flux_times_aperture(self, range_m: Reals) -> Reals:
        aperture_m2 = self.rx_gain * _WAVELENGTH_M**2 / (4 * np.pi)
        return np.asarray(self.eirp_w / (4 * np.pi * range_m**2) * aperture_m2)

    @property
    def _shape_index(self) -> tuple[Integers, Integers, Integers]:
        incidence = (self.incidence_deg // _INCIDENCE_STEP_DEG).astype(np.intp)
        return incidence, self.delay_shift + MAX_DELAY_SHIFT, self.doppler_shift + 1


def echo_w(
    link: Link, reflectivity: Reals, land_sigma0: Reals, wave_sigma0: Reals
) -> NDArray[np.float32]:
    """Noise-free maps of a surface that is part specular, part rough land and part waves."""
    index = link._shape_index
    parts = (
        (_coherent_pattern()[index[1:]], link.watts_per_reflectivity * reflectivity),
        (_horseshoes_m2(_LAND_SLOPE_VARIANCE)[index], link.watts_per_m2 * land_sigma0),
        (_horseshoes_m2(_WAVE_SLOPE_VARIANCE)[index], link.watts_per_m2 * wave_sigma0),
    )
    total = np.zeros((len(reflectivity), DELAYS, DOPPLERS), np.float32)
    for shape, watts in parts:
        shape *= watts.astype(np.float32)[:, np.newaxis, np.newaxis]
        total += shape
    return total


def specular_area_m2(link: Link) -> Reals:
    """The effective scattering area of the bin that holds the specular point."""
    areas = _horseshoes_m2(_WAVE_SLOPE_VARIANCE)[:, MAX_DELAY_SHIFT, 1]
    return np.asarray(areas[link._shape_index[0], _SPECULAR_ROW, DOPPLERS // 2])


def with_noise(
    signal_w: NDArray[np.float32], floor_w: Reals, duration_s: float, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Signal plus thermal floor, as the mean of many speckled 1 ms looks.

    Bins a quarter of a chip apart share most of their noise, so it is smoothed along delay.
    """
    white = rng.standard_normal((len(signal_w), DELAYS + 2, DOPPLERS), np.float32)
    noise = white[:, :-2] + white[:, 1:-1]
    noise += white[:, 2:]
    noise *= np.float32(np.sqrt(_LOOK_S / duration_s / 3))
    noise += 1
    noise *= signal_w + floor_w.astype(np.float32)[:, np.newaxis, np.newaxis]
    return noise


def _delay_response(chips: Reals) -> Reals:
    return np.asarray(np.maximum(1 - np.abs(chips), 0) ** 2)


def _doppler_response(hz: Reals) -> Reals:
    return np.asarray(np.sinc(hz * _LOOK_S) ** 2)


@cache
def _coherent_pattern() -> NDArray[np.float32]:
    """By delay shift and Doppler shift."""
    responses = _delay_response(_DELAY_CHIPS), _doppler_response(_DOPPLER_HZ)
    return np.ascontiguousarray(np.einsum("ai,bj->abij", *responses), np.float32)


@cache
def _horseshoes_m2(slope_variance: float) -> NDArray[np.float32]:
    """Scattering areas by incidence, delay shift and Doppler shift, on a locally flat Earth."""
    # Stretching the ground by the cosine of incidence makes each ring of equal delay a circle.
    ring_chips = np.arange(0.025, _DELAY_CHIPS.max() + 1, 0.05)
    azimuth = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    in_delay = _delay_response(_DELAY_CHIPS[..., np.newaxis] - ring_chips)
    shapes = []
    for incidence in np.radians(np.arange(0.5, 8) * _INCIDENCE_STEP_DEG):
        cos = np.cos(incidence)
        range_m = 510_000 / cos**0.8  # less than on a flat Earth
        radius_m = np.sqrt(2 * range_m * ring_chips * _CHIP_M)[:, np.newaxis]
        along_m, across_m = radius_m * np.cos(azimuth), radius_m * np.sin(azimuth)
        facet_m2 = 2 * np.pi * range_m * 0.05 * _CHIP_M / cos / len(azimuth)
        slope_squared = (along_m**2 + (across_m / cos) ** 2) / (2 * range_m) ** 2
        glinting_m2 = facet_m2 * np.exp(-slope_squared / slope_variance)
        # The receiver is taken to fly at 45° to the plane of incidence.
        hz = RX_SPEED_M_S * (along_m * cos + across_m) / (np.sqrt(2) * range_m * _WAVELENGTH_M)
        in_doppler = _doppler_response(_DOPPLER_HZ[..., np.newaxis, np.newaxis] - hz)
        rings_m2 = (in_doppler * glinting_m2).sum(axis=-1)
        shapes.append(np.einsum("air,bjr->abij", in_delay, rings_m2))
    return np.ascontiguousarray(shapes, np.float32)
