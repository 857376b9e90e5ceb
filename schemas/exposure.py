"""Where a flood is and who lives there, and the records of the data that says so."""

from datetime import datetime
from enum import StrEnum
from typing import Self

from pydantic import Field, model_validator

from floodglint.schemas.base import Model
from floodglint.schemas.box import Box


class Severity(StrEnum):
    """As CAP names them."""

    UNKNOWN = "Unknown"
    MINOR = "Minor"
    MODERATE = "Moderate"
    SEVERE = "Severe"
    EXTREME = "Extreme"


class DistrictExposure(Model):
    """The part of a flood that lies in one district or province."""

    name: str
    code: str
    """A province's is from ISO 3166-2. Empty if it has none."""
    flooded_km2: float
    unusual_km2: float = 0.0
    unobserved_km2: float = 0.0
    people: int | None = None
    """Living in `flooded_km2`: an upper figure. Null where no population raster covers it."""
    uncounted_km2: float = 0.0
    """The part of `flooded_km2` that has no population data, and so adds nothing to `people`."""
    cropland_km2: float | None = None
    """In `flooded_km2`. Null where no cropland raster covers it."""


class NearbyTown(Model):
    name: str
    country: str
    distance_km: float
    """From the flood's centre."""
    to_water_km: float | None = None
    """From the middle of the nearest flooded cell. Null in alerts of release 0.1."""


class FloodExposure(Model):
    """Where a flood is, and what lies in it. Events and alerts of release 0.1 have the defaults."""

    place: str = ""
    """Such as "in Sindh and Balochistan, Pakistan". Of a flood that has drained, where it was."""
    towns: tuple[NearbyTown, ...] = ()
    """Those in or nearest the water. They are landmarks, and may well be dry."""
    people: int | None = None
    """People living in `flooded_km2`. Cells are 2 km wide and count whole, so it is an upper
    figure. Null where no population raster covers the flood."""
    uncounted_km2: float = 0.0
    """The part of `flooded_km2` that has no population data, and so adds nothing to `people`."""
    cropland_km2: float | None = None
    """In `flooded_km2`. Null where no cropland raster covers the flood."""
    severity: Severity = Severity.UNKNOWN
    """By the steps of `people` in the `exposure` settings."""
    districts: tuple[DistrictExposure, ...] = ()
    """All that hold its water or its unobserved ground, the most flooded first: imported
    districts, and provinces where there are none."""
    provinces: tuple[DistrictExposure, ...] = ()
    """The same by province alone."""


class ExposureSettings(Model):
    moderate_people: int = Field(1_000, ge=1)
    """From this many people in the flooded area, an alert's severity is Moderate and not Minor.
    The three steps are this project's choice; no standard sets them."""
    severe_people: int = Field(100_000, ge=1)
    """From this many it is Severe."""
    extreme_people: int = Field(1_000_000, ge=1)
    """From this many it is Extreme."""
    outline_days: int = Field(730, ge=1)
    """How long each day's outline of an event is kept. Those of its alerts are kept for ever."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.moderate_people <= self.severe_people <= self.extreme_people:
            raise ValueError("moderate_people, severe_people and extreme_people must not fall")
        return self


class ExposureKind(StrEnum):
    POPULATION = "population"
    CROPLAND = "cropland"
    DISTRICTS = "districts"


class ExposureImport(Model):
    """One imported file."""

    number: int
    """Names its folder. It is never used again."""
    kind: ExposureKind
    name: str
    """The file's own name."""
    boxes: tuple[Box, ...]
    """What was asked for of the file; none is all of it."""
    total: float
    """People, km² of cropland, or districts."""
    imported_at: datetime
