"""Writing a monitor's alerts out, in each format."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Final
from xml.etree.ElementTree import Element

from floodglint.common.alerting import cap
from floodglint.common.alerting.atom import atom_feed
from floodglint.common.alerting.condition_wording import monitor_payload
from floodglint.common.alerting.kind_view import KindView
from floodglint.common.alerting.links import Links
from floodglint.common.alerting.markup import document
from floodglint.common.alerting.readable import Readable
from floodglint.common.alerting.slack import slack_message
from floodglint.common.alerting.unusual import unusual_alert, unusual_state
from floodglint.common.alerting.wording import Wording
from floodglint.common.science.exposure.outline import enclosing_rings
from floodglint.common.science.lattice.cell_sets import rows_and_cols
from floodglint.common.store.events import EventStore
from floodglint.schemas.alerts import Alert, KindChoice
from floodglint.schemas.conditions import ConditionChange
from floodglint.schemas.events import Kind
from floodglint.schemas.payload import Payload, PayloadData
from floodglint.schemas.settings import Settings
from floodglint.schemas.subscriptions import Format, Interest

_MAX_MERGED: Final = 100
_MAX_DISTRICTS: Final = 40
_MAX_PROVINCES: Final = 10
"""These keep a body under 20 kB. The event itself lists them all."""


@dataclass(frozen=True)
class Message:
    id: str
    media_type: str
    body: bytes
    subject: str = ""
    """For e-mail."""


class Messages:
    """`cap` and `atom` take alerts as a `KindView` shows them, and `for_subscriber` as stored."""

    def __init__(self, settings: Settings, events: EventStore) -> None:
        self._events, self._unusual = events, KindView(events)
        self._sender = settings.notify.cap_sender
        self._links = Links.of(settings)

    def cap(self, alert: Alert) -> bytes:
        """The same bytes that a CAP subscriber is sent."""
        return document(self._cap(alert)[1])

    def atom(
        self,
        alerts: Sequence[Alert],
        next_url: str | None = None,
        choice: KindChoice = KindChoice.UNUSUAL,
    ) -> bytes:
        """A feed of alerts in the order given, which should be newest first."""
        messages = [self._cap(alert) for alert in alerts]
        return document(atom_feed(messages, self._links, next_url, choice))

    def for_subscriber(
        self,
        subscription: Interest,
        alert: Alert,
        *,
        is_first: bool,
        is_restated: bool = False,
        is_test: bool = False,
    ) -> Message:
        """Written anew for each attempt, so that a retry tells the data's true age."""
        alert_id = alert.data.alert_id
        if is_restated:
            alert = self._with_outline_of_its_window(alert)
        if Kind.SEASONAL not in subscription.kinds:
            (alert,) = self._unusual.shown_alerts([alert])
        if subscription.format is Format.CAP:
            _, message = self._cap(alert, is_test=is_test, is_restated=is_restated)
            return Message(alert_id, cap.MEDIA_TYPE, document(message))

        today = datetime.now(UTC).date()
        wording = Wording(alert, today, is_first, is_test, is_restated)
        if not subscription.format.is_webhook:
            footer = f"Sent by floodglint to {subscription.name} · event {alert.data.event_id}"
            link = self._links.map(alert.data)
            words = Readable(wording.headline, wording.description, "Open the map", link, footer)
            return _for_people(alert_id, words, subscription.format)
        if subscription.format is Format.SLACK:
            text = json.dumps(slack_message(wording, subscription.name, self._links))
        else:
            age_days = (today - alert.data.newest_observation).days
            text = self._payload(wording, age_days).model_dump_json()
        return Message(alert_id, "application/json", text.encode())

    def about_monitor(
        self, subscription: Interest, change: ConditionChange, *, is_test: bool = False
    ) -> Message:
        payload = monitor_payload(change, self._links, is_test=is_test)
        # CAP only if the subscription was changed to it while this was queued.
        if subscription.format in (Format.JSON, Format.CAP):
            return Message(change.id, "application/json", payload.model_dump_json().encode())
        data, footer = payload.data, f"Sent by floodglint to {subscription.name}"
        words = Readable(data.headline, data.description, "Status", data.status_url, footer)
        return _for_people(change.id, words, subscription.format)

    def _with_outline_of_its_window(self, alert: Alert) -> Alert:
        """A restated alert has a later window than the one that its outline was drawn in."""
        # It loads GDAL, which a notifier seldom has a use for.
        from floodglint.common.formats.geojson import outline

        kept = self._events.outline(alert.data.event_id, alert.data.window_end)
        rings = enclosing_rings(outline(*rows_and_cols(kept.cells))) if kept else ()
        return alert.model_copy(update={"data": alert.data.model_copy(update={"outline": rings})})

    def _cap(
        self, alert: Alert, *, is_test: bool = False, is_restated: bool = False
    ) -> tuple[Wording, Element]:
        data = alert.data
        if data.kind is Kind.SEASONAL or data.unusual_since:
            earlier = self._events.alerts_before(data.event_id, data.sequence, cap.MAX_REFERENCES)
        else:
            # Every reader has this message under one identifier, so it names nothing seasonal.
            past = self._events.seasonal_past([data])
            alert = alert.model_copy(update={"data": unusual_state(data, past)})
            stored_sequence = data.sequence + (past[data.event_id] or 0)
            count = min(data.sequence - 1, cap.MAX_REFERENCES)
            stored = self._events.alerts_before(data.event_id, stored_sequence, count)
            earlier = [unusual_alert(each, past) for each in stored]
        wording = cap.cap_wording(alert, is_test=is_test, is_restated=is_restated)
        return wording, cap.cap_message(wording, earlier, self._sender, self._links)

    def _payload(self, wording: Wording, age_days: int) -> Payload:
        alert, links = wording.alert, self._links
        written = {
            "headline": wording.headline,
            "towns": wording.towns,
            "merged_from": alert.data.merged_from[-_MAX_MERGED:],
            "districts": alert.data.districts[:_MAX_DISTRICTS],
            "provinces": alert.data.provinces[:_MAX_PROVINCES],
        }
        data = PayloadData(
            **dict(alert.data) | written,
            description=wording.description,
            age_days=age_days,
            is_first=wording.is_first,
            is_test=wording.is_test,
            map_url=links.map(alert.data),
            event_url=links.event(alert.data),
            cap_url=links.cap(alert.data),
        )
        return Payload(type=alert.type, timestamp=alert.timestamp, data=data)


def _for_people(message_id: str, words: Readable, service: Format) -> Message:
    media_type, body = words.written_for(service)
    return Message(message_id, media_type, body.encode(), words.subject)
