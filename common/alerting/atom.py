"""CAP messages as an Atom feed (RFC 4287), which is how alert hubs collect them."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Final
from xml.etree.ElementTree import Element

from floodglint.common.alerting import cap
from floodglint.common.alerting.links import Links
from floodglint.common.alerting.markup import add
from floodglint.common.alerting.wording import Wording
from floodglint.schemas.alerts import KindChoice

MEDIA_TYPE: Final = "application/atom+xml"

_NEVER: Final = datetime.fromtimestamp(0, UTC)


def atom_feed(
    messages: Sequence[tuple[Wording, Element]],
    links: Links,
    next_url: str | None,
    choice: KindChoice,
) -> Element:
    """An entry for each CAP message, which it both holds and links to."""
    feed = Element("feed", xmlns="http://www.w3.org/2005/Atom")
    add(feed, "id", _urn(links.feed(choice)))
    add(feed, "title", "floodglint flood alerts")
    times = (cap.sent_at(wording.alert) for wording, _ in messages)
    add(feed, "updated", _time(max(times, default=_NEVER)))
    add(add(feed, "author"), "name", "floodglint")
    add(feed, "link", rel="self", type=MEDIA_TYPE, href=links.feed(choice))
    add(feed, "link", rel="alternate", type="text/html", href=f"{links.base}/")
    if next_url:
        add(feed, "link", rel="next", type=MEDIA_TYPE, href=next_url)
    for wording, message in messages:
        data = wording.alert.data
        entry = add(feed, "entry")
        add(entry, "id", _urn(cap.identifier(wording.alert)))
        add(entry, "title", wording.headline)
        add(entry, "updated", _time(cap.sent_at(wording.alert)))
        add(entry, "link", rel="alternate", type=cap.MEDIA_TYPE, href=links.cap(data))
        add(entry, "link", rel="alternate", type="text/html", href=links.map(data))
        add(entry, "category", term=wording.alert.type)
        add(entry, "summary", wording.description)
        add(entry, "content", type=cap.MEDIA_TYPE).append(message)
    return feed


def _urn(name: str) -> str:
    return uuid.uuid5(uuid.NAMESPACE_URL, name).urn


def _time(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%S}Z"
