"""Floods as GeoJSON features."""

from enum import StrEnum
from typing import Annotated, Final, Literal

import shapely
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from floodglint.common.alerting.kind_view import KindView
from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.formats.geojson import outline
from floodglint.common.science.events.tracking import footprint
from floodglint.schemas.alerts import EventState, KindChoice
from floodglint.schemas.box import Box
from floodglint.schemas.replies import EventDetail, EventFeature, EventPage
from floodglint.services.api.answers import json_answer
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.event_list import EventFilter
from floodglint.services.api.parameters import Bbox, Date, Kinds, Limit

router = APIRouter(tags=["events"])

_GEOJSON: Final = "application/geo+json"


class Shape(StrEnum):
    OUTLINE = "outline"
    CENTROID = "centroid"


class _GeoJson(JSONResponse):
    media_type = _GEOJSON


_GeometryChoice = Annotated[Shape, Query(description="An outline is exact, and can be large.")]


@router.get("/v1/events", response_model=EventPage, response_class=_GeoJson)
def list_events(
    request: Request,
    backend: Served,
    bbox: Bbox = None,
    since: Annotated[Date, Query(description="Leave out events that ended before this.")] = None,
    until: Annotated[Date, Query(description="Leave out events that started after this.")] = None,
    state: Literal["open", "ended", "all"] = "all",
    kind: Kinds = KindChoice.UNUSUAL,
    geometry: _GeometryChoice = Shape.OUTLINE,
    limit: Limit = 100,
    after: Annotated[str | None, Query(description="The last id of the page before.")] = None,
) -> Response:
    """Flood events, newest first, each as it stood in the latest window that changed it."""
    if since and until and since > until:
        raise SettingsError(f"since ({since}) is after until ({until}); swap them")
    wanted = EventFilter(bbox, since, until, None if state == "all" else state == "open", kind)
    events, has_more = backend.event_list.page(wanted, limit, after)
    reply = EventPage(
        freshness=backend.freshness(),
        features=[_feature(backend, event, geometry) for event in events],
        next=backend.next_page(request, after=events[-1].event_id) if has_more else None,
    )
    return json_answer(request, reply, reply.freshness, _GEOJSON)


@router.get("/v1/events/{event_id}", response_model=EventDetail, response_class=_GeoJson)
def get_event(
    request: Request,
    backend: Served,
    event_id: str,
    geometry: _GeometryChoice = Shape.OUTLINE,
    kind: Kinds = KindChoice.UNUSUAL,
) -> Response:
    """One event, with its history."""
    history = KindView(backend.monitor.events, kind).history(event_id)
    if not history:
        raise NotFoundError("there is no such event; /v1/events lists them")
    feature = _feature(backend, history[-1], geometry)
    reply = EventDetail(**dict(feature), freshness=backend.freshness(), history=history)
    return json_answer(request, reply, reply.freshness, _GEOJSON)


def _feature(backend: Backend, state: EventState, shape: Shape) -> EventFeature:
    geometry = shapely.Point(state.centroid) if shape is Shape.CENTROID else _area(backend, state)
    return EventFeature(
        id=state.event_id, bbox=state.bbox, geometry=geometry.__geo_interface__, properties=state
    )


def _area(backend: Backend, state: EventState) -> shapely.MultiPolygon:
    """Always of one type, since a GIS makes a layer of each. An event with no cells has its box."""
    event = backend.monitor.events.event(state.event_id)
    parts = list(shapely.get_parts(outline(*footprint(event)))) if event else []
    return shapely.MultiPolygon(parts or _rectangles(state.bbox))


def _rectangles(box: Box) -> list[shapely.Polygon]:
    spans = [(box.west, 180), (-180, box.east)] if box.crosses_antimeridian else [box.edges[::2]]
    return [shapely.box(west, box.south, east, box.north) for west, east in spans if west < east]
