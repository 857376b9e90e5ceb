"""Which changes of a flood are worth an alert. They follow the whole flood, not its classes."""

import math

from floodglint.common.science.lattice.cell_sets import distance_km
from floodglint.schemas.detection import EventSettings
from floodglint.schemas.events import Announced, Change, FloodSummary


def announced(summary: FloodSummary) -> Announced:
    return Announced(
        window_end=summary.window_end,
        area_km2=summary.flooded_km2 + summary.unobserved_km2,
        centroid=summary.centroid,
        confidence=summary.confidence,
    )


def material_change(now: FloodSummary, told: Announced, settings: EventSettings) -> Change | None:
    """How a flood differs from what was last told of it, if that is by enough."""

    def differs(smaller_km2: float, larger_km2: float, opposite: Change) -> bool:
        # A second alert on one window, or one that takes back the last, needs twice the reason.
        again = now.window_end == told.window_end or now.change is opposite
        ratio = settings.material_ratio ** (2 if again else 1)
        return larger_km2 >= max(ratio * smaller_km2, smaller_km2 + settings.start_area_km2)

    is_record = now.flooded_km2 >= max(now.peak_flooded_km2, told.area_km2 + settings.material_km2)
    if is_record or differs(told.area_km2, now.flooded_km2, Change.SHRANK):
        return Change.GREW
    # Ground that has gone out of view has not drained.
    if differs(now.flooded_km2 + now.unobserved_km2, told.area_km2, Change.GREW):
        return Change.SHRANK
    is_in_view = now.flooded_km2 >= max(settings.start_area_km2, now.unobserved_km2)
    if now.window_end == told.window_end or not is_in_view:
        return None
    width_km = max(2 * settings.join_km, math.sqrt(now.flooded_km2))
    if distance_km(now.centroid, told.centroid) > width_km:
        return Change.MOVED
    if round(now.confidence - told.confidence, 2) >= settings.material_confidence:
        return Change.CONFIRMED
    return None
