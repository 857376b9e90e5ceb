"""A flood as people think of it: one thing that starts, changes and ends."""

from datetime import date
from enum import StrEnum
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from floodglint.schemas.base import Model
from floodglint.schemas.box import Box

Observable: TypeAlias = Literal["sr", "phpr"]


class AlertType(StrEnum):
    STARTED = "flood.started"
    UPDATED = "flood.updated"
    ENDED = "flood.ended"


class Change(StrEnum):
    """Why an alert was sent."""

    STARTED = "started"
    GREW = "grew"
    SHRANK = "shrank"
    MOVED = "moved"
    CONFIRMED = "confirmed"
    """Its confidence has risen markedly."""
    MERGED = "merged"
    """It has joined another flood, and goes on under the id in `merged_into`."""
    ENDED = "ended"


class FloodSummary(Model):
    """What an alert says of a flood."""

    event_id: str
    change: Change
    """The reason for the event's latest alert."""
    started: date
    """The last day of the first window that showed it. The water may have come earlier."""
    window_start: date
    window_end: date
    newest_observation: date
    """The day of the newest sample over the flood."""
    area_km2: float
    """Unusual flood (class 3) in this window."""
    unobserved_km2: float = 0.0
    """Ground that was flooded when last seen, and that this window has too little data on."""
    recurring_km2: float = 0.0
    """Ground of this flood that is still under water, but no more than is usual for the season."""
    peak_area_km2: float
    bbox: Box
    """Around the flood, or where it last was."""
    centroid: tuple[float, float]
    """Longitude and latitude."""
    confidence: Annotated[float, Field(ge=0, le=1)]
    """A score for ranking alerts, not a probability: the mean likelihood of the flood's cells,
    lowered for each reason in `confidence_notes`."""
    confidence_notes: tuple[str, ...] = ()
    evidence: tuple[Observable, ...]
    """The observables that show water here."""
    merged_into: str | None = None
    """The event that carries this flood on. The flood is not over, so this comes in a
    `flood.updated`, which is the last alert under this id."""
    merged_from: tuple[str, ...] = ()
    """The events that have joined this one."""


class Announced(Model):
    """What subscribers were last told, against which a change is material or not."""

    window_end: date
    area_km2: float
    centroid: tuple[float, float]
    confidence: float


class FloodEvent(Model):
    """A flood, with all that the tracker remembers of it."""

    event_id: str
    is_open: bool
    summary: FloodSummary
    announced: Announced
    cells: str
    """Its lattice cells, packed. `tracking.footprint` reads them."""
    reached: str = ""
    """Every cell that it has ever covered, packed. `greatest_extent` beside it reads them."""
    dry_since: date | None = None
    """The first of the run of windows in which its ground has been seen to be dry."""
    undrained: str | None = None
    """During that run, the few of its cells that have not been seen dry, packed."""
