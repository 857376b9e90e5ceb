"""Floods as GeoJSON features."""

from enum import StrEnum
from typing import Annotated, Final, Literal
from urllib.parse import quote

import shapely
from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from shapely.geometry.base import BaseGeometry

from floodglint.common.alerting.kind_view import KindView
from floodglint.common.errors import SettingsError
from floodglint.common.exposure.event_history import event_inundation
from floodglint.common.exposure.outlines import outline_of, reached_in_box, state_on
from floodglint.common.formats.exposure.inundation import encode_inundation
from floodglint.common.formats.geojson import outline
from floodglint.common.science.lattice.cell_sets import NO_CELLS, Cells, rows_and_cols, unpack
from floodglint.schemas.alerts import EventState, KindChoice
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.replies import EventDetail, EventFeature, EventPage
from floodglint.services.api.answers import (
    cache_headers,
    etag_of,
    file_answer,
    is_held,
    json_answer,
)
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.event_list import EventFilter
from floodglint.services.api.parameters import Bbox, Date, Day, Kinds, Limit

router = APIRouter(tags=["events"])

_GEOJSON: Final = "application/geo+json"
_MEDIA_TYPES: Final = {
    "tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    "nc": "application/x-netcdf",
    "geojson": _GEOJSON,
}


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
    date: Annotated[
        Day, Query(description="As it stood on this day; by default the latest.")
    ] = None,
) -> Response:
    """One event, with its whole history."""
    monitor = backend.monitor
    history = KindView(monitor.events, kind).history(event_id)
    state = state_on(history, date)
    is_latest = state is history[-1]
    reply = EventDetail(
        **dict(_feature(backend, state, geometry, is_latest=is_latest)),
        freshness=backend.freshness(),
        is_outline_kept=is_latest or monitor.events.outline(event_id, state.window_end) is not None,
        history=history,
    )
    return json_answer(request, reply, reply.freshness, _GEOJSON)


@router.get(
    "/v1/events/{event_id}/extent",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def get_extent(
    request: Request,
    backend: Served,
    event_id: str,
    format: Literal["tif", "nc", "geojson"] = "tif",
) -> Response:
    """An event's greatest extent, with each cell's first day and days under water."""
    monitor = backend.monitor
    history = await run_in_threadpool(monitor.events.history, event_id)
    latest, freshness = state_on(history, None), await run_in_threadpool(backend.freshness)
    etag = etag_of(f"{format} {history!r}".encode())
    headers = cache_headers(etag, freshness)
    if is_held(request, etag):
        return Response(status_code=304, headers=headers)
    content = await backend.files.get(
        etag, lambda: encode_inundation(f".{format}", *event_inundation(monitor, event_id))
    )
    name = f"floodglint{'-simulated' * (latest.mode is Mode.SIMULATED)}-{quote(event_id, safe='')}"
    headers["content-disposition"] = f'attachment; filename="{name}.{format}"'
    return file_answer(request, content, _MEDIA_TYPES[format], headers)


def _feature(
    backend: Backend, state: EventState, shape: Shape, *, is_latest: bool = True
) -> EventFeature:
    geometry: BaseGeometry = shapely.Point(state.centroid)
    if shape is Shape.OUTLINE:
        # Always of one type, since a GIS makes a layer of each. An event with no cells has its box.
        parts = shapely.get_parts(outline(*rows_and_cols(_cells(backend, state, is_latest))))
        geometry = shapely.MultiPolygon(list(parts) or _rectangles(state.bbox))
    return EventFeature(
        id=state.event_id, bbox=state.bbox, geometry=geometry.__geo_interface__, properties=state
    )


def _cells(backend: Backend, state: EventState, is_latest: bool) -> Cells:
    if not is_latest and (then := outline_of(backend.monitor, state)):
        return then.cells
    if (event := backend.monitor.events.event(state.event_id)) is None:
        return NO_CELLS
    return unpack(event.cells) if is_latest else reached_in_box(event, state)


def _rectangles(box: Box) -> list[shapely.Polygon]:
    spans = [(box.west, 180), (-180, box.east)] if box.crosses_antimeridian else [box.edges[::2]]
    return [shapely.box(west, box.south, east, box.north) for west, east in spans if west < east]
