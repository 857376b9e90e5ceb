"""An alert, as it is stored, listed and sent."""

from datetime import datetime
from enum import StrEnum

from floodglint.schemas.base import Model
from floodglint.schemas.events import AlertType, FloodSummary, Kind
from floodglint.schemas.exposure import FloodExposure
from floodglint.schemas.maps import Mode


class KindChoice(StrEnum):
    """Which floods are asked for."""

    UNUSUAL = "unusual"
    SEASONAL = "seasonal"
    ALL = "all"

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(Kind) if self is KindChoice.ALL else (Kind(self),)


class EventState(FloodExposure, FloodSummary):
    """An event as it stood in one window."""

    mode: Mode
    is_open: bool
    headline: str = ""
    """One line on the flood. It is written whenever the flood is shown, and is not stored."""


class AlertData(EventState):
    alert_id: str
    """The same at every delivery of this alert."""
    sequence: int
    """Counts the alerts of one event, from 1."""
    issued_at: datetime | None
    """When a live monitor raised it. None otherwise, so that a replay gives the same each time."""
    outline: tuple[tuple[tuple[float, float], ...], ...] = ()
    """A few closed rings of longitude and latitude that hold all of the flood, and some dry land.
    Empty in alerts of release 0.1."""


class Alert(Model):
    type: AlertType
    timestamp: datetime
    """When the newest sample in the window was observed: data time, not the time of sending."""
    data: AlertData
