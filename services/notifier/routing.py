"""Which alerts a subscriber is sent.

The rule: whoever's area and thresholds an open live flood meets hears of it once, and hears of its
end. Alerts alone cannot keep it, since a flood may come to meet them without raising one. So the
floods that stand are looked at too, and at a flood's end, its history.
"""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from functools import cached_property
from typing import Final

from shapely.geometry.base import BaseGeometry

from floodglint.common.alerting.areas import area_of, boxes_touch, touches_cells
from floodglint.common.alerting.districts import may_lie_in
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.events import AlertType, Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.subscriptions import Cursor, Origin, Subject, SubscriptionRecord
from floodglint.services.notifier.floods import Floods

_ALERTS_AT_ONCE: Final = 200


@dataclass(frozen=True)
class AlertFilter:
    """One subscription's rules.

    Its area and thresholds decide when it first hears of a flood. From then on it is sent that
    flood's alerts, through any merge, to its end.
    """

    record: SubscriptionRecord
    max_age_days: int
    _outside: dict[str, EventState] = field(default_factory=dict, init=False, compare=False)
    """Floods whose box alone touches the area. They are reviewed often, and change seldom."""

    def advance(
        self, cursor: Cursor, floods: Floods, now: datetime
    ) -> tuple[Cursor, list[Delivery]]:
        """Consider the next alerts, and after the last of them, the floods that stand."""
        step = _Step(self, cursor, floods, now)
        alerts = floods.alerts(cursor.position, _ALERTS_AT_ONCE)
        routed = cursor.position + len(alerts)
        if Subject.FLOODS not in self.record.about:
            return step.cursor(routed), []
        for position, alert in enumerate(alerts, cursor.position):
            step.route(position, alert)
            if not alert.data.is_open:
                self._outside.pop(alert.data.event_id, None)
        if len(alerts) < _ALERTS_AT_ONCE and Mode.LIVE in self.record.modes:
            step.review(routed)
        return step.cursor(routed), step.deliveries

    def meets(self, flood: EventState, floods: Floods) -> bool:
        record = self.record
        size_km2 = flood.flooded_km2 if flood.kind is Kind.SEASONAL else flood.area_km2
        if not (
            flood.kind in record.kinds
            and flood.flooded_km2 > 0
            and size_km2 >= record.min_area_km2
            and flood.confidence >= record.min_confidence
            and _may_hold(flood, record.min_people)
            and (not record.districts or may_lie_in(flood, record.districts))
            and (record.bbox is None or boxes_touch(record.bbox, flood.bbox))
        ):
            return False
        if self._area is None:
            return True
        if self._outside.get(flood.event_id) == flood:
            return False
        if is_inside := touches_cells(self._area, floods.cells(flood), flood.bbox):
            self._outside.pop(flood.event_id, None)
        else:
            self._outside[flood.event_id] = flood
        return is_inside

    def is_old(self, flood: EventState, today: date) -> bool:
        return (today - flood.window_end).days > self.max_age_days

    @cached_property
    def _area(self) -> BaseGeometry | None:
        return area_of(self.record)


class _Step:
    """One move of one subscription's cursor."""

    def __init__(self, rules: AlertFilter, cursor: Cursor, floods: Floods, now: datetime) -> None:
        self._rules, self._record, self._floods, self._now = rules, rules.record, floods, now
        self._told, self._withheld = set(cursor.told), set(cursor.withheld)
        self._subscribed_on = cursor.subscribed_on or now.date()
        self._conditions = cursor.conditions
        self.deliveries: list[Delivery] = []

    def cursor(self, position: int) -> Cursor:
        return Cursor(
            position=position,
            told=tuple(sorted(self._told)),
            withheld=tuple(sorted(self._withheld)),
            subscribed_on=self._subscribed_on,
            conditions=self._conditions,
        )

    def route(self, position: int, alert: Alert) -> None:
        flood = alert.data
        if self._record.origin is Origin.WEBHOOK:
            # Whoever gives one expects every alert, of any mode and age.
            if flood.kind in self._record.kinds or self._is_known(flood):
                self._send(position, alert)
        elif alert.type is AlertType.ENDED or flood.merged_into:
            self._route_last(position, alert)
        elif flood.mode not in self._record.modes:
            if self._is_known(flood):
                self._withheld.add(flood.event_id)
        elif flood.mode is Mode.LIVE and self._must_wait(flood):
            self._withheld.add(flood.event_id)
        elif self._is_known(flood) or self._rules.meets(flood, self._floods):
            self._send(position, alert)

    def review(self, routed: int) -> None:
        """Tell of each flood that has come to meet the rules, or whose news was withheld."""
        for standing in self._floods.standing:
            flood, is_withheld = standing.state, standing.state.event_id in self._withheld
            if standing.position >= routed or self._rules.is_old(flood, self._now.date()):
                continue
            is_due = (
                is_withheld if self._is_known(flood) else self._rules.meets(flood, self._floods)
            )
            if is_due and not (is_withheld and self._floods.is_catching_up()):
                (latest,) = self._floods.alerts(standing.position, 1)
                self._send(standing.position, latest, _restated(latest, flood, self._now))

    def _route_last(self, position: int, alert: Alert) -> None:
        flood = alert.data
        was_withheld = flood.event_id in self._withheld
        self._withheld.discard(flood.event_id)
        if self._is_known(flood) or (
            not flood.merged_into and self._was_missed(flood, was_withheld)
        ):
            modes, restated = self._record.modes, None
            if flood.mode is Mode.REPLAY and Mode.REPLAY not in modes and Mode.LIVE in modes:
                # To this subscriber the flood was real, and so is its end.
                restated = _restated(alert, flood.model_copy(update={"mode": Mode.LIVE}), self._now)
            self._send(position, alert, restated)
        elif flood.merged_into and was_withheld and flood.merged_into not in self._told:
            self._withheld.add(flood.merged_into)

    def _must_wait(self, flood: EventState) -> bool:
        """A flood that began in a backlog may have ended in it too, and then takes one message."""
        if self._rules.is_old(flood, self._now.date()):
            return True
        return (
            flood.event_id in self._withheld
            and not self._is_known(flood)
            and (self._floods.is_catching_up() or not self._floods.is_open(flood.event_id))
        )

    def _was_missed(self, ended: EventState, was_withheld: bool) -> bool:
        """Whether it came and went untold, and was not old news on the day of subscribing."""
        is_old, day = self._rules.is_old, self._subscribed_on
        if Mode.LIVE not in self._record.modes or is_old(ended, day):
            return False
        return any(
            state.mode is Mode.LIVE
            and state.is_open
            and (was_withheld or not is_old(state, day))
            and self._rules.meets(state, self._floods)
            for event_id in (ended.event_id, *ended.merged_from)
            for state in self._floods.history(event_id)
        )

    def _is_known(self, flood: EventState) -> bool:
        return not self._told.isdisjoint((flood.event_id, *flood.merged_from))

    def _send(self, position: int, alert: Alert, restated: Alert | None = None) -> None:
        flood = (restated or alert).data
        self.deliveries.append(
            Delivery(
                subscription_id=self._record.id,
                position=position,
                alert_id=flood.alert_id,
                event_id=flood.event_id,
                is_first=not self._is_known(flood),
                restated=restated,
                queued_at=self._now,
            )
        )
        self._withheld.discard(flood.event_id)
        self._told.discard(flood.event_id)
        if alert.type is not AlertType.ENDED:
            self._told.add(flood.merged_into or flood.event_id)


def _may_hold(flood: EventState, people: int) -> bool:
    """A count that is missing, or too low for want of data, must not hold an alert back."""
    return flood.people is None or flood.uncounted_km2 > 0 or flood.people >= people


def _restated(alert: Alert, flood: EventState, now: datetime) -> Alert:
    """The alert under its own id, with another state of its flood."""
    observed = datetime.combine(flood.newest_observation, time(), UTC)
    data = alert.data.model_copy(update=dict(flood) | {"issued_at": now.replace(microsecond=0)})
    return Alert(type=alert.type, timestamp=max(alert.timestamp, observed), data=data)
