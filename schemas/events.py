"""A flood as people think of it: one thing that starts, changes and ends."""

from datetime import date
from enum import StrEnum
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Field, model_validator

from floodglint.schemas.base import Model
from floodglint.schemas.box import Box

Observable: TypeAlias = Literal["sr", "phpr"]


class AlertType(StrEnum):
    STARTED = "flood.started"
    UPDATED = "flood.updated"
    ENDED = "flood.ended"


class Kind(StrEnum):
    UNUSUAL = "unusual"
    """It holds, or has held, water that is not usual for the place and season."""
    SEASONAL = "seasonal"
    """It comes in most years."""


class Change(StrEnum):
    """Why an alert was sent."""

    STARTED = "started"
    GREW = "grew"
    SHRANK = "shrank"
    MOVED = "moved"
    CONFIRMED = "confirmed"
    """Its confidence has risen markedly."""
    TURNED_UNUSUAL = "turned_unusual"
    """A seasonal flood has gone beyond what is usual. It stays unusual to its end."""
    MERGED = "merged"
    """It has joined another flood, and goes on under the id in `merged_into`."""
    ENDED = "ended"
    UNWATCHED = "unwatched"
    """Its ground is no longer in any region. Whether the water has gone is not known."""


class FloodSummary(Model):
    """What an alert says of a flood."""

    event_id: str
    kind: Kind = Kind.UNUSUAL
    change: Change
    """The reason for the event's latest alert."""
    started: date
    """The last day of the first window that showed it. The water may have come earlier."""
    unusual_since: date | None = None
    """For a flood that began as seasonal, the last day of the window in which it turned unusual."""
    window_start: date
    window_end: date
    newest_observation: date
    """The day of the newest sample over the flood."""
    flooded_km2: float = 0.0
    """All its connected flood water in this window: classes 2 and 3."""
    area_km2: float
    """The part of that which is unusual flood (class 3)."""
    usual_km2: float | None = None
    """The flood water to expect there at this date. None if the baseline lacks the season."""
    unobserved_km2: float = 0.0
    """Ground that was flooded when last seen, and that this window has too little data on."""
    recurring_km2: float = 0.0
    """The part of this flood that is under water, but no more than is usual for the season."""
    peak_flooded_km2: float = 0.0
    """The largest `flooded_km2` so far."""
    peak_area_km2: float
    """The largest `area_km2` so far."""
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

    @model_validator(mode="before")
    @classmethod
    def _from_release_0_1(cls, stored: Any) -> Any:
        """That release kept the two classes only apart."""
        if not isinstance(stored, dict) or "flooded_km2" in stored:
            return stored
        areas = [stored.get(name, 0) for name in ("area_km2", "recurring_km2", "peak_area_km2")]
        if not all(isinstance(each, int | float) for each in areas):
            return stored
        flooded_km2 = round(areas[0] + areas[1], 1)
        return {"flooded_km2": flooded_km2, "peak_flooded_km2": max(flooded_km2, areas[2])} | stored


class Announced(Model):
    """What subscribers were last told, against which a change is material or not."""

    window_end: date
    area_km2: float
    """The whole flood, with its unobserved ground."""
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
