"""How the ground under each specular point scatters.

Strengths are set so that dry land and floods come out like the real Sindh samples.
"""

from dataclasses import dataclass
from datetime import date
from typing import Final

import numpy as np

from floodglint.services.simulator.orbits import KM_PER_DEG, Reals, Reflections
from floodglint.services.simulator.scene import DRY_SOIL_MOISTURE, Scene
from floodglint.services.simulator.seeded_random import relief, uniform

WATER_FRESNEL: Final = 0.62
"""The share of L-band power that flat water reflects."""

_GROUND_SPEED_KM_S: Final = 6.2
_FOOTPRINT: Final = np.array([-0.375, -0.125, 0.125, 0.375])
"""Where the ground is looked at, as shares of the distance that one sample covers."""

_CALM_LOSS_DB: Final = 8.0
"""Ripples and plants keep real inland water this far below a perfect mirror."""

_CALM_SIGMA0: Final = 7.0
_CHOPPY_SIGMA0: Final = 45.0
_LAND_REFLECTIVITY: Final = 6.5e-4
_LAND_SIGMA0: Final = 17.0

_TEXTURE_DB: Final = 3.0
_SOIL_MOISTURE_DB: Final = 1.0
_LAND_FADING_DB: Final = 3.5
_WATER_FADING_DB: Final = 1.5


@dataclass(frozen=True, eq=False)
class Scattering:
    """The coherent and the diffuse parts of each footprint."""

    reflectivity: Reals
    land_sigma0: Reals
    wave_sigma0: Reals


def surface_under(
    scene: Scene, day: date, seen: Reflections, duration_s: float, rng: np.random.Generator
) -> Scattering:
    """The mean over the strip that a specular point crosses during one sample."""
    steps_deg = _FOOTPRINT[:, np.newaxis] * duration_s * _GROUND_SPEED_KM_S / KM_PER_DEG
    lat = seen.lat + steps_deg * np.cos(seen.heading_rad)
    lon = seen.lon + steps_deg * np.sin(seen.heading_rad) / np.cos(np.radians(seen.lat))
    water, choppy = scene.water_fraction(lat, lon, day), scene.choppy_fraction(lat, lon, day)
    # Fields add within a Fresnel zone, so the power goes with the square of its calm share.
    coherent_share = ((water - choppy) ** 2).mean(axis=0)
    water, choppy = water.mean(axis=0), choppy.mean(axis=0)

    drift = 100 * uniform(scene.seed, day.toordinal() // 4).item()
    texture_db = _TEXTURE_DB * relief(seen.lat * 2.3, seen.lon * 2.3, scene.seed + 100)
    weather_db = _SOIL_MOISTURE_DB * relief(seen.lat / 3 + drift, seen.lon / 3, scene.seed + 101)
    land = (1 - water) * power_ratio(texture_db + weather_db)
    land *= _soil_fresnel(scene.soil_moisture(seen.lat, seen.lon, day)) / _soil_fresnel(
        np.array(DRY_SOIL_MOISTURE)
    )
    land *= power_ratio(
        scene.farmland_db * ((seen.lon - scene.box.west) % 360 > scene.box.width_deg / 2)
    )
    fading = rng.standard_normal(len(water))
    return Scattering(
        reflectivity=land * _LAND_REFLECTIVITY * power_ratio(_LAND_FADING_DB * fading)
        + coherent_share * WATER_FRESNEL * power_ratio(_WATER_FADING_DB * fading - _CALM_LOSS_DB),
        land_sigma0=land * _LAND_SIGMA0,
        wave_sigma0=(water - choppy) * _CALM_SIGMA0
        + choppy * _CHOPPY_SIGMA0 * power_ratio(weather_db),
    )


def _soil_fresnel(moisture: Reals) -> Reals:
    """The share of power that flat soil reflects, with the permittivity of Topp et al. 1980."""
    index = np.sqrt(np.polyval((-76.7, 146.0, 9.3, 3.03), moisture))
    return np.asarray(((index - 1) / (index + 1)) ** 2)


def power_ratio(decibels: Reals) -> Reals:
    return np.asarray(10 ** (decibels / 10))
