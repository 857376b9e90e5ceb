"""An alert as a message of the Common Alerting Protocol, version 1.2.

An identifier names one message for ever, so nothing here depends on the reader or the clock.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Final
from xml.etree.ElementTree import Element

from floodglint.common.alerting.links import Links
from floodglint.common.alerting.markup import add
from floodglint.common.alerting.wording import Wording
from floodglint.schemas.alerts import Alert
from floodglint.schemas.box import Box
from floodglint.schemas.events import AlertType, Change
from floodglint.schemas.maps import Mode
from floodglint.schemas.window import WINDOW_DAYS

MEDIA_TYPE: Final = "application/cap+xml"
MAX_REFERENCES: Final = 50
"""Keeps the messages of a flood that lasts for months under 20 kB."""

LIKELY_CONFIDENCE: Final = 0.7
"""CAP's `Likely` means better than even. Confidence is no probability, so this leaves a margin."""

_MAX_HEADLINE_CHARACTERS: Final = 160
_MAX_GEOCODES: Final = 35
"""As many as fit in 20 kB beside the references. The outline holds all of the flood."""


def sent_at(alert: Alert) -> datetime:
    return (alert.data.issued_at or alert.timestamp).astimezone(UTC)


def identifier(alert: Alert) -> str:
    """A flood that has turned unusual reads differently with its seasonal days than without."""
    return alert.data.alert_id + ("-all" if alert.data.unusual_since else "")


def cap_wording(alert: Alert, *, is_test: bool = False, is_restated: bool = False) -> Wording:
    """The data's age is that at `sent`, which only a live alert has a true one of."""
    today = sent_at(alert).date() if alert.data.issued_at else None
    return Wording(alert, today, is_test=is_test, is_restated=is_restated)


def cap_message(wording: Wording, earlier: Sequence[Alert], sender: str, links: Links) -> Element:
    """`earlier` are the alerts of the same event that this one supersedes."""
    alert, data = wording.alert, wording.alert.data
    status = "Actual" if data.mode is Mode.LIVE else "Exercise"
    root = Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    restated = f"-{sent_at(alert):%Y%m%dT%H%M%S}" if wording.is_restated else ""
    add(root, "identifier", identifier(alert) + restated)
    add(root, "sender", sender)
    add(root, "sent", _time(alert))
    add(root, "status", "Test" if wording.is_test else status)
    add(root, "msgType", "Update" if earlier else "Alert")
    add(root, "scope", "Public")
    if wording.is_test or data.mode is not Mode.LIVE:
        add(root, "note", f"floodglint {'test' if wording.is_test else data.mode}")
    if earlier:
        references = (f"{sender},{identifier(each)},{_time(each)}" for each in earlier)
        add(root, "references", " ".join(references))
    add(root, "incidents", " ".join(filter(None, (data.event_id, data.merged_into))))
    info = add(root, "info")
    _add_info(info, wording, links)
    _add_area(add(info, "area"), wording, earlier)
    return root


def _add_info(info: Element, wording: Wording, links: Links) -> None:
    data = wording.alert.data
    has_ended = wording.alert.type is AlertType.ENDED and data.change is not Change.UNWATCHED
    add(info, "language", "en")
    add(info, "category", "Met")
    add(info, "event", "Flood")
    add(info, "responseType", "AllClear" if has_ended else "Monitor")
    # Days-old water of a known area does not tell how soon to act.
    add(info, "urgency", "Past" if has_ended else "Unknown")
    add(info, "severity", data.severity)
    add(info, "certainty", "Likely" if data.confidence >= LIKELY_CONFIDENCE else "Possible")
    add(info, "onset", _written(datetime.combine(data.started, time(), UTC)))
    # By then the window holds none of the observations that this message rests on.
    add(info, "expires", _written(sent_at(wording.alert) + timedelta(WINDOW_DAYS)))
    add(info, "senderName", "floodglint")
    add(info, "headline", wording.headline[:_MAX_HEADLINE_CHARACTERS])
    add(info, "description", wording.description)
    add(info, "web", links.map(data))
    parameters = {
        "kind": data.kind,
        "flooded_km2": f"{data.flooded_km2:.0f}",
        "area_km2": f"{data.area_km2:.0f}",
        **({} if data.usual_km2 is None else {"usual_km2": f"{data.usual_km2:.0f}"}),
        "unobserved_km2": f"{data.unobserved_km2:.0f}",
        **({} if data.people is None else {"people": data.people}),
        "confidence": f"{data.confidence:.2f}",
        "window_start": data.window_start,
        "window_end": data.window_end,
        "newest_observation": data.newest_observation,
        "mode": data.mode,
    }
    for name, value in parameters.items():
        _add_pair(info, "parameter", name, str(value))
    resource = add(info, "resource")
    add(resource, "resourceDesc", "The flood's outline and history")
    add(resource, "mimeType", "application/geo+json")
    add(resource, "uri", links.event(data))


def _add_area(area: Element, wording: Wording, earlier: Sequence[Alert]) -> None:
    data = wording.alert.data
    rings = [" ".join(f"{lat:.3f},{lon:.3f}" for lon, lat in ring) for ring in data.outline]
    add(area, "areaDesc", f"{'An outline' if rings else 'A box'} around the flood {wording.place}")
    for polygon in rings or _polygons(data.bbox):
        add(area, "polygon", polygon)
    # A flood's last message must reach every place that has been told of it.
    floods = [data] if data.is_open else [data, *(each.data for each in reversed(earlier))]
    codes = {each.code: "ISO 3166-2" for flood in floods for each in flood.provinces}
    for flood in floods:
        codes |= {each.code: "district" for each in flood.districts if each.code not in codes}
    for code in list(filter(None, codes))[:_MAX_GEOCODES]:
        _add_pair(area, "geocode", codes[code], code)


def _add_pair(parent: Element, tag: str, name: str, value: str) -> None:
    pair = add(parent, tag)
    add(pair, "valueName", name)
    add(pair, "value", value)


def _polygons(box: Box) -> list[str]:
    """Closed rings of `lat,lon`, one on each side of the antimeridian."""
    spans = [(box.west, 180), (-180, box.east)] if box.crosses_antimeridian else [box.edges[::2]]
    return [
        " ".join(
            f"{lat:.4f},{lon:.4f}"
            for lat, lon in zip(
                (box.south, box.south, box.north, box.north, box.south),
                (west, east, east, west, west),
                strict=True,
            )
        )
        for west, east in spans
        if west < east
    ]


def _time(alert: Alert) -> str:
    return _written(sent_at(alert))


def _written(moment: datetime) -> str:
    """CAP writes UTC as -00:00, never as Z."""
    return f"{moment:%Y-%m-%dT%H:%M:%S}-00:00"
