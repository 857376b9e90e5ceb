"""The alerts that have been raised."""

from datetime import datetime
from typing import Annotated, Final

from fastapi import APIRouter, Query, Request, Response

from floodglint.common.alerting import atom, cap
from floodglint.common.alerting.kind_view import KindView
from floodglint.common.store.events import EventStore
from floodglint.schemas.alerts import Alert, KindChoice
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.replies import AlertPage
from floodglint.services.api.answers import answer, freshness_of, json_answer
from floodglint.services.api.backend import Served
from floodglint.services.api.parameters import Kinds, Limit, Start, Time

router = APIRouter(tags=["alerts"])

_FEED_ENTRIES: Final = 50
_READ_AT_ONCE: Final = 500


@router.get("/v1/alerts", response_model=AlertPage)
def list_alerts(
    request: Request,
    backend: Served,
    start: Start = 0,
    limit: Limit = 100,
    kind: Kinds = KindChoice.UNUSUAL,
    since: Annotated[
        Time, Query(description="Only alerts from then on: by `issued_at`, or else `timestamp`.")
    ] = None,
) -> Response:
    """Alerts in the order raised. Positions never change, so to poll, `start` at those you have."""
    view = KindView(backend.monitor.events, kind)
    if since is None:
        alerts, total = view.alerts(start, limit), view.alert_count()
    else:
        stored, total = _raised_since(
            backend.monitor.events, kind, since, range(start, start + limit)
        )
        alerts = view.shown_alerts(stored)
    end = start + len(alerts)
    reply = AlertPage(
        freshness=backend.freshness(),
        total=total,
        alerts=alerts,
        next=backend.next_page(request, start=end) if end < total else None,
    )
    return json_answer(request, reply, reply.freshness)


@router.get(
    "/v1/alerts.atom", response_class=Response, responses={200: {"content": {atom.MEDIA_TYPE: {}}}}
)
def get_feed(
    request: Request,
    backend: Served,
    before: Annotated[
        int | None, Query(ge=0, description="Only alerts before this position.")
    ] = None,
    kind: Kinds = KindChoice.UNUSUAL,
) -> Response:
    """The latest alerts as an Atom feed of CAP messages. Its `next` link leads to older ones."""
    view = KindView(backend.monitor.events, kind)
    total = view.alert_count()
    end = total if before is None else min(before, total)
    start = max(end - _FEED_ENTRIES, 0)
    older = backend.next_page(request, before=start) if start else None
    feed = backend.manager.messages.atom(view.alerts(start, end - start)[::-1], older, kind)
    return answer(request, feed, atom.MEDIA_TYPE, backend.freshness())


@router.get(
    "/v1/alerts/{alert_id}.cap",
    response_class=Response,
    responses={200: {"content": {cap.MEDIA_TYPE: {}}}},
)
def get_cap(
    request: Request, backend: Served, alert_id: str, kind: Kinds = KindChoice.UNUSUAL
) -> Response:
    """One alert as a CAP 1.2 message."""
    (alert,) = KindView(backend.monitor.events, kind).shown_alerts(
        [backend.manager.alert(alert_id)]
    )
    data = alert.data
    info = MapInfo(window_end=data.window_end, mode=data.mode, newest_sample=alert.timestamp)
    return answer(request, backend.manager.messages.cap(alert), cap.MEDIA_TYPE, freshness_of(info))


def _raised_since(
    events: EventStore, kind: KindChoice, since: datetime, page: range
) -> tuple[list[Alert], int]:
    """A page of them, and their number. All are read, since a replay puts them out of order."""
    found, total = [], 0
    for start in range(0, KindView(events, kind).alert_count(), _READ_AT_ONCE):
        if kind is KindChoice.ALL:
            stored = events.alerts(start, _READ_AT_ONCE)
        else:
            stored = events.alerts_of(Kind(kind), start, _READ_AT_ONCE)
        # Data time runs days behind the clock, so by that alone "since yesterday" would find none.
        for alert in (each for each in stored if (each.data.issued_at or each.timestamp) >= since):
            if total in page:
                found.append(alert)
            total += 1
    return found, total
