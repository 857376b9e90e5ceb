"""A made-up world on the real Earth's coasts, which knows the truth that detection seeks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Final, Self

import numpy as np
from numpy.typing import ArrayLike

from floodglint.common.geodata.coast import is_land
from floodglint.schemas.box import Box
from floodglint.services.simulator.features import Feature, Fields, Flood, Lake
from floodglint.services.simulator.orbits import SPACECRAFT, Reals
from floodglint.services.simulator.seeded_random import uniform

DRY_SOIL_MOISTURE: Final = 0.05

_ANY_DAY: Final = date(2020, 1, 1)


@dataclass(frozen=True)
class PowerStep:
    """GPS satellites send more power than the static tables say, from `start` to `end`."""

    prns: tuple[int, ...]
    start: date
    end: date
    gain_db: float


@dataclass(frozen=True)
class GainStep:
    """Receivers have more gain than they report, from `start` to `end`.

    For all spacecraft, as by default, that shifts the level of the whole scene.
    """

    start: date
    end: date
    gain_db: float
    spacecraft: tuple[int, ...] = tuple(SPACECRAFT)


@dataclass(frozen=True)
class Rain:
    """A day's rain, which wets the soil of a box and leaves no standing water."""

    box: Box
    day: date
    moisture: float = 0.3
    """The soil's water content by volume just after it. Dry soil here has 0.05."""
    drying_days: float = 2.0
    """The time in which what it added falls to 1/e."""


@dataclass(frozen=True)
class Scene:
    """Dry land with features on it. The sea is wherever it really is."""

    box: Box
    features: tuple[Feature, ...] = ()
    calm_sea_share: float = 0.25
    """The share of days on which the sea reflects coherently, as sheltered water can."""
    power_steps: tuple[PowerStep, ...] = ()
    seed: int = 0
    """Fixes the ground's texture and the weather."""
    gain_steps: tuple[GainStep, ...] = ()
    rains: tuple[Rain, ...] = ()
    farmland_db: float = 0.0
    """How much more than plain ground the eastern half reflects, as level fields do."""

    @property
    def floods(self) -> tuple[Flood, ...]:
        return tuple(feature for feature in self.features if isinstance(feature, Flood))

    def with_floods(self, *floods: Flood) -> Self:
        """The same place with these floods and no others."""
        others = (feature for feature in self.features if not isinstance(feature, Flood))
        return replace(self, features=(*others, *floods))

    def water_fraction(self, lat: ArrayLike, lon: ArrayLike, day: date) -> Reals:
        """The share of the ground under any water, sea included. Positions broadcast."""
        return _cover(self.features, lat, lon, day)

    def flood_fraction(self, lat: ArrayLike, lon: ArrayLike, day: date) -> Reals:
        """The share of the ground under water that would be dry but for a flood."""
        usual = self.with_floods().water_fraction(lat, lon, day)
        return self.water_fraction(lat, lon, day) - usual

    def permanent_fraction(self, lat: ArrayLike, lon: ArrayLike) -> Reals:
        """The share of the ground that is always under water."""
        lasting = (f for f in self.features if not isinstance(f, Flood | Fields))
        return _cover(lasting, lat, lon, _ANY_DAY)

    def soil_moisture(self, lat: Reals, lon: Reals, day: date) -> Reals:
        """The soil's water content by volume."""
        moisture = np.full(lat.shape, DRY_SOIL_MOISTURE)
        for rain in (each for each in self.rains if each.day <= day):
            box, left = rain.box, np.exp((rain.day - day).days / rain.drying_days)
            inside = (
                (lat >= box.south) & (lat <= box.north) & ((lon - box.west) % 360 <= box.width_deg)
            )
            added = inside * left * (rain.moisture - DRY_SOIL_MOISTURE)
            moisture = np.maximum(moisture, DRY_SOIL_MOISTURE + added)
        return moisture

    def choppy_fraction(self, lat: ArrayLike, lon: ArrayLike, day: date) -> Reals:
        """The share of the ground under water that the day's wind has roughened."""
        wind = uniform(self.seed, day.toordinal()).item()
        lakes = (f for f in self.features if isinstance(f, Lake) and wind > f.calm_share)
        return _cover(lakes, lat, lon, day, sea=wind > self.calm_sea_share)


def _cover(
    features: Iterable[Feature], lat: ArrayLike, lon: ArrayLike, day: date, *, sea: bool = True
) -> Reals:
    lats, lons = np.broadcast_arrays(np.asarray(lat, np.float64), np.asarray(lon, np.float64))
    points = lats.ravel(), lons.ravel()
    cover = 1.0 - is_land(*points) if sea else np.zeros(lats.size)
    for feature in features:
        cover = np.maximum(cover, feature.cover(*points, day))
    return cover.reshape(lats.shape)
