"""Scenes ready to use. Their rivers, lakes and floods are invented."""

from datetime import date, timedelta
from typing import Final

from floodglint.schemas.box import Box
from floodglint.services.simulator.features import Basin, Fields, Flood, Lake, River, Wetlands
from floodglint.services.simulator.scene import Scene

DEMO_DAYS: Final = tuple(date(2024, 3, 1) + timedelta(n) for n in range(45))
"""A dry week, the demo's flood, and then more than a whole window of dry days."""

DEMO_HISTORY_DAYS: Final = tuple(DEMO_DAYS[0] - timedelta(n) for n in range(732, 0, -4))
"""Every fourth day of the two years before, for a baseline."""


def demo_scene(first_day: date = DEMO_DAYS[0]) -> Scene:
    """A plain in inland New South Wales, near the latitude where tracks are densest.

    The flood starts a week after `first_day` and lasts 20 days. The paddies keep their own season.
    """
    course = (-31.9, 143.85), (-32.5, 143.45), (-33.0, 143.0), (-33.6, 142.65), (-34.1, 142.2)
    lake = Basin(-32.45, 142.45, 520, ruggedness=0.18, elongation=1.5, bearing_deg=-20, seed=3)
    fields = Basin(-33.62, 143.55, 800, ruggedness=0.2, elongation=1.6, bearing_deg=80, seed=4)
    plain = Basin(-33.0, 143.03, 3200, ruggedness=0.3, elongation=2.2, bearing_deg=36, seed=5)
    return Scene(
        Box.of(142, -34, 144, -32),
        (
            River(course, width_km=1.5, seed=1),
            Lake(lake),
            Fields(fields, first_day_of_year=15, wet_days=130),
            Flood(
                plain, first_day + timedelta(7), first_day + timedelta(26), rise_days=5, fall_days=6
            ),
        ),
    )


def coast_scene() -> Scene:
    """The shores of Spencer Gulf, with no flood, and a sea that is specular on calm days."""
    return Scene(Box.of(136.5, -34.5, 138.5, -32.5))


def earth_scene() -> Scene:
    """All that CYGNSS sees, with scattered wetlands and rough seas, for benchmarks."""
    return Scene(Box.of(-180, -42, 180, 42), (Wetlands(),), calm_sea_share=0)


def round_flood(lat: float, lon: float, area_km2: float, start: date, end: date) -> Flood:
    """A disc of water that is there in full from `start` to `end`. See `Scene.with_floods`."""
    return Flood(Basin(lat, lon, area_km2), start, end)
