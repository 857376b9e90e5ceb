"""The brief as a file."""

from datetime import UTC, date, datetime
from typing import Annotated, Final, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from floodglint.common.brief import encode_brief
from floodglint.common.brief.scope import BriefScope
from floodglint.common.errors import SettingsError
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.exposure.outlines import state_on
from floodglint.schemas.maps import MapInfo, Mode
from floodglint.schemas.replies import Freshness
from floodglint.services.api import answers
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.parameters import Bbox, Date, Day

router = APIRouter(tags=["maps"])

_MEDIA_TYPES: Final = {
    "pdf": "application/pdf",
    "html": "text/html; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
}
_LARGEST_MAPS_A_PERIOD: Final = 5
"""The maps of a period may together have this many times `api.max_map_cells`."""


@router.get(
    "/v1/report",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def get_report(
    request: Request,
    backend: Served,
    format: Literal["pdf", "html", "csv"] = "pdf",
    day: Annotated[
        Day, Query(alias="date", description="The window's last day as YYYY-MM-DD, or `latest`.")
    ] = None,
    event: Annotated[str | None, Query(description="One event's id, in place of a box.")] = None,
    bbox: Bbox = None,
    first: Annotated[Date, Query(alias="from", description="The first day of a period.")] = None,
    last: Annotated[Date, Query(alias="to", description="Its last day.")] = None,
) -> Response:
    """One page on a map or an event; as CSV, a row for each district and each day of the period."""
    scope, today = BriefScope(day, event, bbox, first, last), datetime.now(UTC).date()
    info, freshness, version = await run_in_threadpool(_look_up, backend, scope)
    etag = answers.etag_of(f"{format} {scope} {today} {version}".encode())
    headers = answers.cache_headers(etag, freshness)
    if answers.is_held(request, etag):
        return Response(status_code=304, headers=headers)
    content = await backend.files.get(
        etag, lambda: encode_brief(backend.monitor, scope, format, today)
    )
    headers["content-disposition"] = f'attachment; filename="{_name(info, event)}.{format}"'
    return answers.file_answer(request, content, _MEDIA_TYPES[format], headers)


def _look_up(backend: Backend, scope: BriefScope) -> tuple[MapInfo, Freshness, str]:
    """Refuse what costs too much. The text differs whenever the brief does."""
    monitor, regions = backend.monitor, backend.regions()
    day, history = scope.shown_day(monitor), []
    if scope.event_id is None:
        cells = sum(part.size for part in scope.ground(monitor))
        _check_cost(backend, cells, scope.days(monitor) if scope.is_period else [day])
        info = monitor.maps.info(day, backend.view(scope.box))
    else:
        state = state_on(history := monitor.events.history(scope.event_id), day)
        newest = datetime.combine(state.newest_observation, datetime.min.time(), UTC)
        info = MapInfo(window_end=day, mode=state.mode, newest_sample=newest)
    stored = monitor.maps.entries(), monitor.events.alert_count(), history
    version = repr((regions, stored, exposure_of(monitor.directory).imports))
    return info, answers.freshness_of(info), version


def _check_cost(backend: Backend, cells: int, days: list[date]) -> None:
    limit = backend.monitor.settings.api.max_map_cells
    if cells > limit:
        raise SettingsError(
            f"the brief would cover {cells:,} cells, and the limit is {limit:,}; "
            "ask for a smaller box, or for an event"
        )
    if len(days) > (most := _LARGEST_MAPS_A_PERIOD * limit // cells):
        raise SettingsError(
            f"the period has {len(days):,} maps, and the limit for this ground is {most:,}; "
            "ask for a shorter period or a smaller box"
        )


def _name(info: MapInfo, event_id: str | None) -> str:
    simulated = "-simulated" * (info.mode is Mode.SIMULATED)
    event = f"-{quote(event_id, safe='')}" if event_id else ""
    return f"floodglint{simulated}-brief{event}-{info.window_end}"
