"""Flood events and their alerts in Redis. The list of alerts is also the notifier's outbox.

Keys, under `<namespace>:`

    events                  id → the FloodEvent, with its footprint and the tracker's memory
    events:listing          id → its EventState, which is small
    events:order            the ids of unusual events, by the day on which each first was so
    events:order:all        all ids, by the day on which each was first stored
    events:open             the ids that the tracker follows
    events:seasonal         the ids of those that have not turned unusual
    events:seasonal_alerts  id → how many alerts it raised as a seasonal event
    event:<id>:history      day → its EventState in that window
    event:<id>:alerts       the positions of its alerts in the list
    event:<id>:outlines     day → its EventOutline in that window
    events:outlines         "<day> <id>" of the outlines that no alert shows, by day: those expire
    alerts                  every Alert, in the order raised; never trimmed, so positions hold
    alerts:<kind>           the positions of the alerts of one kind. Those of release 0.1 are in
                            neither list: they come first, and are all unusual
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any, Final

from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.store.state import State
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.events import FloodEvent, Kind
from floodglint.schemas.exposure import FloodExposure
from floodglint.schemas.maps import Mode
from floodglint.schemas.window import day_number

_EXPIRED_AT_ONCE: Final = 1000


def state_of(event: FloodEvent, mode: Mode, exposure: FloodExposure | None = None) -> EventState:
    return EventState(
        **dict(event.summary),
        **exposure_in(exposure or FloodExposure()),
        mode=mode,
        is_open=event.is_open,
    )


def exposure_in(flood: FloodExposure) -> dict[str, Any]:
    """Only those fields, also of an event or an alert."""
    return {name: getattr(flood, name) for name in FloodExposure.model_fields}


class EventStore:
    def __init__(self, state: State) -> None:
        self._key = state.key
        self._redis = state.redis
        self._commit = state.script("events_commit")
        self._restate = state.script("events_restate")
        self._positions: dict[str, int] = {}
        self._indexed = 0

    def commit(
        self,
        serial: int,
        window_end: date,
        mode: Mode,
        changes: Sequence[tuple[FloodEvent, Alert | None]],
        exposures: Mapping[str, FloodExposure] | None = None,
        outlines: Mapping[str, EventOutline] | None = None,
    ) -> bool:
        """Store events with their alerts in one step, and show the map that they came from.

        `exposures` and `outlines` are by event id. False, with nothing stored, if the window is no
        longer at `serial` or another detector has already done this.
        """
        exposures, outlines = exposures or {}, outlines or {}
        records = [
            {
                "id": event.event_id,
                "kind": event.summary.kind,
                "open": event.is_open,
                "event": event.model_dump_json(),
                "listing": state_of(event, mode, exposures.get(event.event_id)).model_dump_json(),
                "alert": alert.model_dump_json() if alert else False,
            }
            for event, alert in changes
        ]
        names = [
            *("window:state", "maps:shown", "events", "events:listing", "events:open"),
            *("events:seasonal", "events:seasonal_alerts", "events:order", "events:order:all"),
            *("alerts", "alerts:unusual", "alerts:seasonal", "events:outlines"),
            *(
                f"event:{e.event_id}:{part}"
                for e, _ in changes
                for part in ("history", "alerts", "outlines")
            ),
        ]
        packed = (each.encode() if (each := outlines.get(e.event_id)) else b"" for e, _ in changes)
        arguments = (serial, day_number(window_end), mode.value, json.dumps(records), *packed)
        return bool(self._commit(*arguments, keys=[self._key(name) for name in names]))

    def open_events(self) -> list[FloodEvent]:
        ids = sorted(self._redis.smembers(self._key("events", "open")))
        stored = self._redis.hmget(self._key("events"), ids) if ids else []
        return [FloodEvent.model_validate_json(text) for text in stored]

    def open_states(self) -> list[tuple[EventState, int]]:
        """Each open event as it stands, with the position of its latest alert."""
        ids = sorted(self._redis.smembers(self._key("events", "open")))
        pipeline = self._redis.pipeline()
        for event_id in map(bytes.decode, ids):
            pipeline.hget(self._key("events", "listing"), event_id)
            pipeline.lindex(self._key("event", event_id, "alerts"), -1)
        found = pipeline.execute()
        states = (
            (EventState.model_validate_json(text), int(position))
            for text, position in zip(found[::2], found[1::2], strict=True)
            if position is not None
        )
        return [(state, position) for state, position in states if state.is_open]

    def open_count(self, kind: Kind | None = None) -> int:
        open_ids, seasonal = self._key("events", "open"), self._key("events", "seasonal")
        if kind is None:
            return int(self._redis.scard(open_ids))
        choose = self._redis.sinter if kind is Kind.SEASONAL else self._redis.sdiff
        return len(choose(open_ids, seasonal))

    def all_events(self) -> Iterator[FloodEvent]:
        for _, text in self._redis.hscan_iter(self._key("events")):
            yield FloodEvent.model_validate_json(text)

    def event(self, event_id: str) -> FloodEvent | None:
        text = self._redis.hget(self._key("events"), event_id)
        return FloodEvent.model_validate_json(text) if text else None

    def current(self, event_id: str) -> EventState | None:
        """The event as it stands, without the cost of reading its footprint."""
        text = self._redis.hget(self._key("events", "listing"), event_id)
        return EventState.model_validate_json(text) if text else None

    def history(self, event_id: str) -> list[EventState]:
        """The event in each window that changed it, oldest first."""
        stored = self._redis.hgetall(self._key("event", event_id, "history"))
        return [EventState.model_validate_json(stored[day]) for day in sorted(stored, key=int)]

    def outline(self, event_id: str, day: date) -> EventOutline | None:
        """In the window that ends on a day. None if it has expired, or release 0.1 tracked it."""
        stored = self._redis.hget(self._key("event", event_id, "outlines"), day_number(day))
        return EventOutline.decode(stored) if stored else None

    def expire_outlines(self, newest: date, keep_days: int) -> None:
        """Delete some of the outlines that are too far behind the newest, and no alert's."""
        index, last = self._key("events", "outlines"), day_number(newest) - keep_days
        if entries := self._redis.zrangebyscore(index, "-inf", last, 0, _EXPIRED_AT_ONCE):
            pipeline = self._redis.pipeline()
            for day, event_id in (entry.decode().split(" ", 1) for entry in entries):
                pipeline.hdel(self._key("event", event_id, "outlines"), day)
            pipeline.zrem(index, *entries).execute()

    def restate(self, event_id: str, exposure: Callable[[EventState], FloodExposure]) -> None:
        """Give each state of an event another exposure. Its alerts stay as they were raised."""
        history, listing = self._key("event", event_id, "history"), self._key("events", "listing")
        stored = [(history, *pair) for pair in self._redis.hgetall(history).items()]
        for key, field, text in (*stored, (listing, event_id, self._redis.hget(listing, event_id))):
            state = EventState.model_validate_json(text)
            changed = state.model_copy(update=exposure_in(exposure(state)))
            self._restate(field, text, changed.model_dump_json(), keys=[key])

    def alerts(self, start: int = 0, limit: int | None = None) -> list[Alert]:
        """Alerts in the order raised, from a position in that order."""
        stop = -1 if limit is None else start + limit - 1
        stored = self._redis.lrange(self._key("alerts"), start, stop) if limit != 0 else []
        return [Alert.model_validate_json(text) for text in stored]

    def alerts_of(self, kind: Kind, start: int = 0, limit: int | None = None) -> list[Alert]:
        """Those of one kind, as stored, from a position among them."""
        unlisted, count = self._counts(kind)
        end = count if limit is None else min(start + limit, count)
        alerts = self.alerts(start, max(min(end, unlisted) - start, 0))
        first, last = max(start - unlisted, 0), end - unlisted - 1
        if first <= last:
            alerts += self._alerts_at(self._redis.lrange(self._key("alerts", kind), first, last))
        return alerts

    def alert_count_of(self, kind: Kind) -> int:
        return self._counts(kind)[1]

    def seasonal_past(self, states: Iterable[EventState]) -> dict[str, int | None]:
        """How many alerts each raised before it turned unusual; None if it is still seasonal.

        It covers the events of these states, and those that have joined them.
        """
        ids = list({name for each in states for name in (each.event_id, *each.merged_from)})
        if not ids:
            return {}
        pipeline = self._redis.pipeline()
        pipeline.smismember(self._key("events", "seasonal"), ids)
        pipeline.hmget(self._key("events", "seasonal_alerts"), ids)
        return {
            name: None if is_seasonal else int(count or 0)
            for name, is_seasonal, count in zip(ids, *pipeline.execute(), strict=True)
        }

    def alerts_before(self, event_id: str, sequence: int, limit: int) -> list[Alert]:
        """The last few alerts of an event before the one with this sequence, oldest first."""
        count = sequence - 1
        if min(count, limit) < 1:
            return []
        key = self._key("event", event_id, "alerts")
        return self._alerts_at(self._redis.lrange(key, max(count - limit, 0), count - 1))

    def find_alert(self, alert_id: str) -> Alert | None:
        """An alert by its id. Positions are remembered, so each alert is searched only once."""
        if (start := self._indexed) > self.alert_count():
            start = 0  # Redis has been emptied.
        if alert_id not in self._positions or start == 0:
            stored = self._redis.lrange(self._key("alerts"), start, -1)
            for position, text in enumerate(stored, start):
                self._positions[json.loads(text)["data"]["alert_id"]] = position
            self._indexed = start + len(stored)
        found = self.alerts(self._positions[alert_id], 1) if alert_id in self._positions else []
        return found[0] if found and found[0].data.alert_id == alert_id else None

    def alert_count(self, event_id: str | None = None) -> int:
        key = self._key("alerts") if event_id is None else self._key("event", event_id, "alerts")
        return int(self._redis.llen(key))

    def _counts(self, kind: Kind) -> tuple[int, int]:
        """How many alerts of a kind are missing from its list of positions, and how many in all."""
        pipeline = self._redis.pipeline()
        for parts in ((), (Kind.UNUSUAL,), (Kind.SEASONAL,)):
            pipeline.llen(self._key("alerts", *parts))
        total, unusual, seasonal = pipeline.execute()
        if kind is Kind.SEASONAL:
            return 0, seasonal
        return total - unusual - seasonal, total - seasonal

    def _alerts_at(self, positions: Iterable[bytes]) -> list[Alert]:
        pipeline = self._redis.pipeline(transaction=False)
        for position in positions:
            pipeline.lindex(self._key("alerts"), position)
        return [Alert.model_validate_json(text) for text in pipeline.execute()]
