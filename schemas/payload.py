"""The body of a JSON webhook: the stored alert, with what makes it readable by itself."""

from datetime import datetime
from typing import Final

from pydantic import ValidationInfo, field_validator

from floodglint.schemas.alerts import AlertData
from floodglint.schemas.base import Model
from floodglint.schemas.events import AlertType
from floodglint.schemas.exposure import DistrictExposure
from floodglint.schemas.exposure import NearbyTown as NearbyTown

_MAX_ROWS: Final = {"districts": 40, "provinces": 10}
"""Keeps a body under 20 kB. The event itself lists them all."""


class PayloadData(AlertData):
    description: str
    age_days: int
    """From the newest observation of the flood to the sending of this message."""
    is_first: bool
    """This subscription's first alert of this flood, which may be a `flood.updated`."""
    is_test: bool
    map_url: str
    event_url: str
    """The flood's outline in this window, and its history, as GeoJSON."""
    cap_url: str

    @field_validator("districts", "provinces")
    @classmethod
    def _most_flooded(
        cls, rows: tuple[DistrictExposure, ...], field: ValidationInfo
    ) -> tuple[DistrictExposure, ...]:
        return rows[: _MAX_ROWS[str(field.field_name)]]


class Payload(Model):
    type: AlertType
    timestamp: datetime
    data: PayloadData
