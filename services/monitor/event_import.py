"""Adding events to those stored, under the keys that common/store/events.py lists."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.store.events import EventStore
from floodglint.common.store.state import State
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.events import FloodEvent, Kind
from floodglint.schemas.window import day_number


@dataclass(frozen=True)
class ImportedEvent:
    event: FloodEvent
    listing: EventState
    history: Sequence[EventState]
    """Days that are stored already stay as they are."""
    outlines: Mapping[date, EventOutline] = field(default_factory=dict)


@dataclass(frozen=True)
class EventImport:
    events: Sequence[ImportedEvent]
    alerts: Sequence[Alert]


def import_events(state: State, plan: Callable[[EventStore], EventImport]) -> None:
    """Store a plan in one step. It is made again if a detector stores events meanwhile."""
    key, store = state.key, EventStore(state)

    def write(pipeline: Any) -> None:
        planned, position = plan(store), store.alert_count()
        pipeline.multi()
        every, unusual = key("events", "order", "all"), key("events", "order")
        pipeline.zunionstore(every, [every, unusual], "MIN")  # Release 0.1 had only the second.
        for each in planned.events:
            _put_event(state, pipeline, each)
        for place, alert in enumerate(planned.alerts, position):
            name, kind = alert.data.event_id, alert.data.kind
            pipeline.rpush(key("alerts"), alert.model_dump_json())
            pipeline.rpush(key("alerts", kind), place).rpush(key("event", name, "alerts"), place)
            pipeline.zrem(key("events", "outlines"), f"{day_number(alert.data.window_end)} {name}")
            if kind is Kind.SEASONAL:
                pipeline.hincrby(key("events", "seasonal_alerts"), name)
        if planned.events:  # A detector that has read the events must not store them over these.
            pipeline.hincrby(key("window", "state"), "serial")

    state.redis.transaction(write, key("events"), key("alerts"))


def _put_event(state: State, pipeline: Any, imported: ImportedEvent) -> None:
    key, event, listing = state.key, imported.event, imported.listing
    name, is_seasonal = event.event_id, listing.kind is Kind.SEASONAL
    pipeline.hset(key("events"), name, event.model_dump_json())
    pipeline.hset(key("events", "listing"), name, listing.model_dump_json())
    pipeline.zadd(key("events", "order", "all"), {name: day_number(listing.started)}, lt=True)
    if not is_seasonal:
        since = day_number(listing.unusual_since or listing.started)
        pipeline.zadd(key("events", "order"), {name: since}, lt=True)
    for group, is_member in (("open", event.is_open), ("seasonal", is_seasonal)):
        (pipeline.sadd if is_member else pipeline.srem)(key("events", group), name)
    for past in imported.history:
        day = day_number(past.window_end)
        pipeline.hsetnx(key("event", name, "history"), day, past.model_dump_json())
    for window_end, outline in imported.outlines.items():
        day = day_number(window_end)
        pipeline.hsetnx(key("event", name, "outlines"), day, outline.encode())
        pipeline.zadd(key("events", "outlines"), {f"{day} {name}": day})
