"""Floods as GeoJSON features, and as files."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated, Final, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from floodglint.common.alerting.kind_view import KindView
from floodglint.common.errors import SettingsError
from floodglint.common.exposure.event_history import event_inundation
from floodglint.common.exposure.outlines import state_on
from floodglint.common.formats.exposure.inundation import encode_inundation
from floodglint.common.formats.geopackage import encode_geopackage
from floodglint.schemas.alerts import EventState, KindChoice
from floodglint.schemas.maps import Mode
from floodglint.schemas.replies import EventDetail, EventPage
from floodglint.schemas.window import day_from_number
from floodglint.services.api.answers import (
    COG,
    GEOJSON,
    GEOPACKAGE,
    NETCDF,
    cache_headers,
    etag_of,
    file_answer,
    is_held,
    json_answer,
)
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.event_features import event_feature
from floodglint.services.api.event_list import EventFilter
from floodglint.services.api.event_table import encode_event_csv, event_table
from floodglint.services.api.parameters import Bbox, Date, Day, Kinds, Limit

router = APIRouter(tags=["events"])

_CSV: Final = "text/csv"
_MEDIA_TYPES: Final = {"tif": COG, "nc": NETCDF, "geojson": GEOJSON}


class Shape(StrEnum):
    OUTLINE = "outline"
    CENTROID = "centroid"


class _GeoJson(JSONResponse):
    media_type = GEOJSON


_GeometryChoice = Annotated[Shape, Query(description="An outline is exact, and can be large.")]


@router.get(
    "/v1/events",
    response_model=EventPage,
    response_class=_GeoJson,
    responses={200: {"content": {_CSV: {}, GEOPACKAGE: {}}}},
)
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
    format: Annotated[
        Literal["geojson", "json", "csv", "gpkg"],
        Query(description="`json` is `geojson`. Without a `limit`, the others hold every event."),
    ] = "geojson",
) -> Response:
    """Flood events, newest first, each as it stood in the latest window that changed it."""
    if since and until and since > until:
        raise SettingsError(f"since ({since}) is after until ({until}); swap them")
    wanted = EventFilter(bbox, since, until, None if state == "all" else state == "open", kind)
    is_file, as_points = format in ("csv", "gpkg"), geometry is Shape.CENTROID
    if is_file and "limit" not in request.query_params:
        # A file cannot say that there is more.
        return _file(
            request, backend, [*backend.event_list.every(wanted, after)], format, as_points
        )
    events, has_more = backend.event_list.page(wanted, limit, after)
    next_page = backend.next_page(request, after=events[-1].event_id) if has_more else None
    if is_file:
        response = _file(request, backend, events, format, as_points)
        response.headers.update({"link": f'<{next_page}>; rel="next"'} if next_page else {})
        return response
    reply = EventPage(
        freshness=backend.freshness(),
        features=[event_feature(backend.monitor, each, as_point=as_points) for each in events],
        next=next_page,
    )
    return json_answer(request, reply, reply.freshness, GEOJSON)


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
    is_latest, as_point = state is history[-1], geometry is Shape.CENTROID
    reply = EventDetail(
        **dict(event_feature(monitor, state, as_point=as_point, is_latest=is_latest)),
        freshness=backend.freshness(),
        is_outline_kept=is_latest or monitor.events.outline(event_id, state.window_end) is not None,
        history=history,
    )
    return json_answer(request, reply, reply.freshness, GEOJSON)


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


def _file(
    request: Request, backend: Backend, events: Sequence[EventState], format: str, as_points: bool
) -> Response:
    freshness = backend.freshness()
    if format == "csv":
        content, media_type = encode_event_csv(events), _CSV
    else:
        features = [event_feature(backend.monitor, each, as_point=as_points) for each in events]
        day = max((each.window_end for each in events), default=day_from_number(0))
        content = encode_geopackage([event_table(features, as_points=as_points)], day)
        media_type = GEOPACKAGE
    headers = cache_headers(etag_of(content), freshness)
    if is_held(request, headers["etag"]):
        return Response(status_code=304, headers=headers)
    simulated = "-simulated" * any(each.mode is Mode.SIMULATED for each in events)
    headers["content-disposition"] = f'attachment; filename="floodglint{simulated}-events.{format}"'
    return file_answer(request, content, media_type, headers)
