"""What the HTTP API answers. `/v1/status` answers a `floodglint.schemas.status.Status`."""

from datetime import date, datetime
from typing import Any, Literal

from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.base import Model
from floodglint.schemas.box import Box
from floodglint.schemas.deliveries import DeliveryView
from floodglint.schemas.maps import FloodClass, Mode
from floodglint.schemas.subscriptions import SubscriptionView


class Problem(Model):
    """Any error, as RFC 9457 lays it out."""

    type: Literal["about:blank"] = "about:blank"
    title: str
    status: int
    detail: str
    """The cause, and how to mend it."""


class Freshness(Model):
    """The data behind an answer, and how old it is."""

    mode: Mode
    window_start: date
    window_end: date
    newest_sample: datetime | None
    """Null where the window holds no sample."""
    age_hours: int | None
    """Whole hours from the newest sample to now."""


class MapEntry(Model):
    window_end: date
    mode: Mode
    revision: int
    """Changes when late data changes the map."""
    unusual_flood_km2: float


class MapList(Model):
    freshness: Freshness | None
    """Of the latest map; null until there is one."""
    maps: list[MapEntry]
    """Oldest first."""


class PointHistory(Model):
    """A cell in every stored map, oldest first, as columns of equal length."""

    window_end: list[date]
    flood_class: list[int]
    likelihood: list[int | None]
    sr_anomaly_db: list[float | None]
    """To the nearest half decibel."""


class PointBase(Model):
    """The start of a `Point`. The API adds a field for each other layer, and the history."""

    freshness: Freshness
    lat: float
    """Of the cell's centre."""
    lon: float
    bbox: Box
    flood_class: FloodClass
    flood_class_name: str


class EventFeature(Model):
    """A flood as a GeoJSON feature, in the latest window that changed it."""

    type: Literal["Feature"] = "Feature"
    id: str
    bbox: Box
    geometry: dict[str, Any]
    properties: EventState


class EventDetail(EventFeature):
    """A flood in the window that was asked for, or in its latest."""

    freshness: Freshness | None
    is_outline_kept: bool
    """If not, as in release 0.1, the geometry is put together from that day's map or from all
    the ground that the event has covered, and may hold too much."""
    history: list[EventState]
    """The event in each window that changed it, oldest first."""


class EventPage(Model):
    """A GeoJSON feature collection, newest event first."""

    type: Literal["FeatureCollection"] = "FeatureCollection"
    freshness: Freshness | None
    features: list[EventFeature]
    next: str | None
    """The address of the next page; null on the last."""


class AlertPage(Model):
    freshness: Freshness | None
    total: int
    alerts: list[Alert]
    """In the order raised."""
    next: str | None
    """The address of the next page; null on the last."""


class SubscriptionList(Model):
    subscriptions: list[SubscriptionView]


class DeliveryPage(Model):
    total: int
    deliveries: list[DeliveryView]
    next: str | None
    """The address of the next page; null on the last."""


class Resent(Model):
    resent: int
    """How many deliveries the notifier will try again."""


class TileJson(Model):
    """TileJSON 3.0.0."""

    tilejson: Literal["3.0.0"] = "3.0.0"
    name: str
    description: str
    attribution: str
    tiles: list[str]
    minzoom: int
    maxzoom: int
    bounds: Box
    freshness: Freshness


class Health(Model):
    status: Literal["ok"] = "ok"
