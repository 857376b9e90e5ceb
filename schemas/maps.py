"""What a map's classes mean, and what is said about a map as a whole."""

from datetime import date, datetime
from enum import IntEnum, StrEnum
from typing import Final

from floodglint.schemas.base import Model
from floodglint.schemas.window import window_start

WATER_SHARE: Final = 0.5
"""The share of a mask's cell from which it counts as water: most of it."""


class FloodClass(IntEnum):
    """0 to 3 and 255 are the classes of NASA's MODIS flood product."""

    DRY = 0
    REFERENCE_WATER = 1
    RECURRING_FLOOD = 2
    UNUSUAL_FLOOD = 3
    WATER_NO_BASELINE = 4
    INSUFFICIENT_DATA = 255


FLOOD_WATER: Final = (FloodClass.RECURRING_FLOOD, FloodClass.UNUSUAL_FLOOD)


class Mode(StrEnum):
    """Where the data came from. Only `live` describes the world as it is now."""

    LIVE = "live"
    REPLAY = "replay"
    SIMULATED = "simulated"


class MapInfo(Model):
    """What a reader of a map must know besides its layers."""

    window_end: date
    mode: Mode
    newest_sample: datetime | None
    """When the newest sample in the map was observed; None where it holds none."""

    @property
    def window_start(self) -> date:
        return window_start(self.window_end)


class TileSummary(Model):
    """What is known of one stored tile of a map without decoding it."""

    serial: int
    """The state of the window that it was made from."""
    newest_sample: datetime | None
    cells: int
    sampled_cells: int
    areas_km2: dict[FloodClass, float]
    size_bytes: int
