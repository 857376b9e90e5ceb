"""The thresholds of the detector and of the event tracker.

Unless a paper is named, a default was chosen on the Sindh and Ghana samples: docs/validation.md.
"""

from typing import Annotated, Self

from pydantic import Field, model_validator

from floodglint.schemas.base import Model


class DetectionSettings(Model):
    water_db: Annotated[float, Field(ge=140, le=175)] = 157.75
    """The reflectivity at which a cell is as likely water as land. In Sindh, half of such cells
    were flooded by UNOSAT's map. Build the baseline again after changing it."""

    unusual_db: Annotated[float, Field(gt=0, le=30)] = 1.75
    """How far above the usual range of the season water must be, to be an unusual flood.
    Irrigated land differs by nearly this much from one year to the next."""

    unusual_errors: Annotated[float, Field(ge=0, le=10)] = 2.0
    """The same excess must also be this many standard errors, which shrink with the number of
    samples nearby."""

    firm_db: Annotated[float, Field(ge=0, le=30)] = 0.5
    """The further excess that confirms a cell. Only confirmed cells can start an event."""

    firm_transmitters: Annotated[int, Field(ge=2, le=8)] = 3
    """How many GPS satellites must each show the water near a confirmed cell, so that a change in
    the power of one or two starts nothing."""

    seasonal_db: Annotated[float, Field(gt=0, le=30)] = 6.0
    """How far above its own dry season usual water must be, to be a seasonal flood. In Sindh, moist
    fields in winter are up to 5 dB above it."""

    phpr_water: Annotated[float, Field(gt=1)] = 28.0
    """The mean PHPR from which a reflection is coherent: the water marker of Wang et al. 2022."""

    phpr_worth_db: Annotated[float, Field(ge=0, le=10)] = 2.0
    """What a coherent PHPR adds to the reflectivity in deciding on water. It never takes away.
    With 0, PHPR changes no class. Not set from real data: there was none with DDMs."""


class EventSettings(Model):
    start_area_km2: Annotated[float, Field(gt=0)] = 200.0
    """The confirmed area that starts an unusual event: about 45 cells."""

    seasonal_area_km2: Annotated[float, Field(gt=0)] = 600.0
    """The confirmed area that starts a seasonal event. Winter irrigation in Sindh, and rivers in
    Ghana's early rains, come to less."""

    end_area_km2: Annotated[float, Field(gt=0)] = 60.0
    """An event can end once its unusual water and its unobserved ground are less than this
    together. The gap to `start_area_km2` keeps an event from flapping."""

    end_days: Annotated[int, Field(ge=1, le=60)] = 5
    """Its ground must then stay dry from one window to another at least this many days later."""

    join_km: Annotated[float, Field(ge=10, le=100)] = 40.0
    """Patches of one kind of flood about this close are one event."""

    material_ratio: Annotated[float, Field(gt=1)] = 1.5
    """An update is sent when `flooded_km2` has grown or shrunk by this factor since the last
    alert, and by `start_area_km2` at least."""

    material_km2: Annotated[float, Field(gt=0)] = 5000.0
    """Growth by this much to a new peak is sent whatever the ratio. Without it, the last
    14,000 km² of the Sindh flood would go untold."""

    material_confidence: Annotated[float, Field(gt=0, le=1)] = 0.2
    """An update is sent when the confidence has risen by this much since the last alert."""

    @model_validator(mode="after")
    def _check_areas(self) -> Self:
        if self.end_area_km2 > self.start_area_km2:
            raise ValueError(
                f"end_area_km2 ({self.end_area_km2:g}) must not be above "
                f"start_area_km2 ({self.start_area_km2:g})"
            )
        return self
