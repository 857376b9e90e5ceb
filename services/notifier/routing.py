"""Which alerts a subscriber is sent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Final

from shapely.geometry.base import BaseGeometry

from floodglint.common.alerting.areas import area_of, touches
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.events import AlertType, Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.subscriptions import Cursor, Origin, SubscriptionRecord

_STILL_THERE: Final = 0.5
"""An event stays open for some days after it has drained. With less than this share of its water
in view, an old alert would mislead, and a newer one will follow."""


@dataclass(frozen=True)
class AlertFilter:
    """One subscription's rules.

    Its area and thresholds decide which alert of a flood it is sent first. From then on it is sent
    all of that flood's alerts, through any merge, to its end.
    """

    record: SubscriptionRecord
    max_age_days: int

    def route(
        self, cursor: Cursor, alerts: Sequence[Alert], now: datetime
    ) -> tuple[Cursor, list[Delivery]]:
        """Consider the alerts that stand from `cursor.position` on."""
        told, withheld = set(cursor.told), dict(cursor.withheld)
        deliveries = []
        for position, alert in enumerate(alerts, cursor.position):
            data = alert.data
            is_known = not told.isdisjoint((data.event_id, *data.merged_from))
            is_last = alert.type is AlertType.ENDED or data.merged_into is not None
            withheld.pop(data.event_id, None)
            if not self._wants(data, is_known=is_known, is_last=is_last):
                continue
            if not is_last and self._is_old(data, now):
                withheld[data.event_id] = position
                continue
            deliveries.append(self._delivery(position, alert, now, is_first=not is_known))
            told.discard(data.event_id)
            if alert.type is not AlertType.ENDED:
                told.add(data.merged_into or data.event_id)
        position = cursor.position + len(alerts)
        return Cursor(position=position, told=tuple(sorted(told)), withheld=withheld), deliveries

    def release(
        self,
        cursor: Cursor,
        current: Callable[[str], EventState | None],
        alert_at: Callable[[int], Alert],
        now: datetime,
    ) -> tuple[Cursor, list[Delivery]]:
        """Send the withheld alert of each flood that turns out to be there still.

        A flood that began during a backfill may lie unchanged, and raise no newer alert.
        """
        told, withheld = set(cursor.told), dict(cursor.withheld)
        deliveries = []
        for event_id, position in cursor.withheld.items():
            state = current(event_id)
            if not (state and state.is_open) or self._is_old(state, now):
                continue
            alert = alert_at(position)
            if state.area_km2 >= _STILL_THERE * alert.data.area_km2:
                delivery = self._delivery(position, alert, now, event_id not in told)
                deliveries.append(delivery.model_copy(update={"was_withheld": True}))
                told.add(event_id)
                del withheld[event_id]
        changes = {"told": tuple(sorted(told)), "withheld": withheld}
        return cursor.model_copy(update=changes), deliveries

    def _wants(self, flood: EventState, *, is_known: bool, is_last: bool) -> bool:
        record = self.record
        if not is_known and flood.kind not in record.kinds:
            return False
        if record.origin is Origin.WEBHOOK:
            return True
        if flood.mode not in record.modes:
            return False
        return is_known or (
            not is_last
            and (flood.flooded_km2 if flood.kind is Kind.SEASONAL else flood.area_km2)
            >= record.min_area_km2
            and flood.confidence >= record.min_confidence
            and touches(self._area, flood.bbox)
        )

    def _is_old(self, flood: EventState, now: datetime) -> bool:
        """Whoever asks for replays, or gives a `--webhook`, expects old floods."""
        return (
            flood.mode is Mode.LIVE
            and self.record.origin is not Origin.WEBHOOK
            and (now.date() - flood.window_end).days > self.max_age_days
        )

    def _delivery(self, position: int, alert: Alert, now: datetime, is_first: bool) -> Delivery:
        return Delivery(
            subscription_id=self.record.id,
            position=position,
            alert_id=alert.data.alert_id,
            event_id=alert.data.event_id,
            is_first=is_first,
            queued_at=now,
        )

    @cached_property
    def _area(self) -> BaseGeometry | None:
        return area_of(self.record)
