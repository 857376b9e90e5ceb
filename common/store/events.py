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
    alerts                  every Alert, in the order raised; never trimmed, so positions hold
    alerts:<kind>           the positions of the alerts of one kind. Those of release 0.1 are in
                            neither list: they come first, and are all unusual
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from floodglint.common.store.state import State
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.events import FloodEvent, Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.window import day_number


def state_of(event: FloodEvent, mode: Mode) -> EventState:
    return EventState(**dict(event.summary), mode=mode, is_open=event.is_open)


class EventStore:
    def __init__(self, state: State) -> None:
        self._key = state.key
        self._redis = state.redis
        self._commit = state.script("events_commit")
        self._positions: dict[str, int] = {}
        self._indexed = 0

    def commit(
        self,
        serial: int,
        window_end: date,
        mode: Mode,
        changes: Sequence[tuple[FloodEvent, Alert | None]],
    ) -> bool:
        """Store events with their alerts in one step, and show the map that they came from.

        False, with nothing stored, if the window is no longer at `serial` or another detector
        has already done this.
        """
        records = [
            {
                "id": event.event_id,
                "kind": event.summary.kind,
                "open": event.is_open,
                "event": event.model_dump_json(),
                "listing": state_of(event, mode).model_dump_json(),
                "alert": alert.model_dump_json() if alert else False,
            }
            for event, alert in changes
        ]
        names = [
            *("window:state", "maps:shown", "events", "events:listing", "events:open"),
            *("events:seasonal", "events:seasonal_alerts", "events:order", "events:order:all"),
            *("alerts", "alerts:unusual", "alerts:seasonal"),
            *(f"event:{e.event_id}:{part}" for e, _ in changes for part in ("history", "alerts")),
        ]
        arguments = (serial, day_number(window_end), mode.value, json.dumps(records))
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
