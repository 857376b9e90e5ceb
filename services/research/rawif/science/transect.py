"""All that is learnt from one reflection: its maps, its points and the boundaries it crosses."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from floodglint.schemas.rawif import BoundarySettings
from floodglint.services.research.rawif.science.boundaries import Stretch, segment
from floodglint.services.research.rawif.science.ddms import Ddm, correlation_with_l1
from floodglint.services.research.rawif.science.reflection import (
    Reflection,
    distance_km,
    distance_to_shore_km,
)
from floodglint.services.research.rawif.science.signal import Floats, Singles
from floodglint.services.research.rawif.science.surfaces import Points, SurfaceType, classify


@dataclass(frozen=True)
class Crossing:
    before: SurfaceType
    after: SurfaceType
    time_s: float
    lon: float
    lat: float
    spacing_km: float
    """Between the usable points on either side: the resolution of this crossing."""
    shore_km: float | None


@dataclass(frozen=True)
class Transect:
    reflection: Reflection
    detector: BoundarySettings
    time_s: Floats
    power: Singles
    lost_share: Floats
    points: Points
    stretches: list[Stretch]
    crossings: list[Crossing]
    l1_pearson: Floats
    """For each Level 1 sample of the reflection, NaN where it cannot be had."""

    @property
    def surface(self) -> NDArray[np.uint8]:
        """The class of each point: that of the stretch in which it lies."""
        surface = np.full(len(self.time_s), SurfaceType.UNKNOWN, np.uint8)
        for stretch in self.stretches:
            surface[(self.time_s >= stretch.start_s) & (self.time_s < stretch.end_s)] = (
                stretch.surface
            )
        return np.where(self.points.surface == SurfaceType.UNKNOWN, self.points.surface, surface)

    @property
    def median_pearson(self) -> float | None:
        known = self.l1_pearson[np.isfinite(self.l1_pearson)]
        return float(np.median(known)) if len(known) else None


def measure_transect(
    ddms: Iterable[Ddm], reflection: Reflection, detector: BoundarySettings, shore: Floats | None
) -> Transect:
    """From one or more maps of a reflection, and the segments of a reference shoreline."""
    time_s, power, lost_share = (np.array(column) for column in zip(*ddms, strict=True))
    points = classify(power, detector)
    stretches, changes = segment(time_s, power, points.surface, detector)
    crossings = []
    for before, after, at_s, (earlier_s, later_s) in changes:
        lon, lat = map(float, reflection.position_at(at_s))
        spacing_km = distance_km(
            *reflection.position_at(earlier_s), *reflection.position_at(later_s)
        )
        shore_km = None if shore is None else distance_to_shore_km(lon, lat, shore)
        crossings.append(Crossing(before, after, at_s, lon, lat, float(spacing_km), shore_km))
    pearson = correlation_with_l1(time_s, power, detector.integration_ms, reflection)
    return Transect(
        reflection, detector, time_s, power, lost_share, points, stretches, crossings, pearson
    )
