"""Each format, read back by an independent parser."""

import json
import re
from datetime import UTC, date, datetime

import pytest
import shapely
from lxml import etree

from floodglint.common.alerting.links import Links
from floodglint.common.alerting.messages import Messages
from floodglint.common.science.lattice.cell_sets import pack
from floodglint.schemas.settings import Settings
from floodglint.schemas.subscriptions import Interest
from floodglint.services.api.sample_alert import sample_alert
from tests.support.alerts import raise_alert
from tests.support.exposure import cells_in
from tests.support.shared import shared

NAMES = {"c": "urn:oasis:names:tc:emergency:cap:1.2", "a": "http://www.w3.org/2005/Atom"}
FIJI = {"bbox": (179.5, -17, -179.5, -16), "centroid": (180, -16.5)}
MARKUP = "<!channel> & <b>*x*</b> ]]>"


@pytest.fixture
def messages(monitor):
    settings = Settings(public_url="https://floods.test/sindh/", notify={"cap_sender": "a@b.test"})
    return Messages(settings, monitor.events)


def texts(document, path):
    return etree.fromstring(document).xpath(path, namespaces=NAMES)


def field(document, name):
    return " | ".join(texts(document, f"//c:{name}/text()"))


def test_cap_passes_the_official_schema(monitor, messages):
    schema = etree.XMLSchema(file=shared("standards/cap/CAP-v1.2.xsd"))
    alerts = [
        raise_alert(monitor, "a", confidence_notes=(MARKUP + "\x00\x1b",)),
        raise_alert(monitor, "a", "merged", merged_into="b"),
        raise_alert(monitor, "b", mode="replay", **FIJI),
        raise_alert(monitor, "b", "ended", mode="simulated"),
    ]
    made_up = sample_alert(None, datetime.now(UTC))
    cap = Interest(name="x", format="cap")
    tested = messages.for_subscriber(cap, made_up, is_first=True, is_test=True).body
    assert field(tested, "status") == "Test"
    for document in [*map(messages.cap, alerts), tested]:
        schema.assertValid(etree.fromstring(document))
    held = texts(messages.atom(alerts), "//a:content/c:alert")
    assert len(held) == 4
    for element in held:
        schema.assertValid(element)


def test_cap_updates_refer_to_what_they_supersede(monitor, messages):
    def at(day):
        return {"issued_at": datetime(2022, 9, day, 4, 5, 6, tzinfo=UTC)}

    started = raise_alert(monitor, "a", window_end=date(2022, 8, 26), **at(1))
    raise_alert(monitor, "other")
    raise_alert(monitor, "a", "grew", **at(2))
    ended = messages.cap(raise_alert(monitor, "a", "ended", **at(3)))
    started = messages.cap(started)

    names = ("identifier", "sent", "status", "msgType", "references", "incidents", "responseType")
    assert [field(started, name) for name in names] == [
        *("a1", "2022-09-01T04:05:06-00:00", "Actual", "Alert", "", "a", "Monitor")
    ]
    assert [field(ended, name) for name in names] == [
        *("a3", "2022-09-03T04:05:06-00:00", "Actual", "Update"),
        "a@b.test,a1,2022-09-01T04:05:06-00:00 a@b.test,a2,2022-09-02T04:05:06-00:00",
        *("a", "AllClear"),
    ]
    assert field(started, "severity") == "Unknown"
    assert "26 Aug 2022, 6 days ago" in field(started, "description")
    assert field(started, "web") == "https://floods.test/sindh/#event=a&date=2022-08-26"


@pytest.mark.parametrize("mode", ["replay", "simulated"])
def test_cap_that_is_not_live_is_never_actual(monitor, messages, mode):
    assert field(messages.cap(raise_alert(monitor, mode=mode)), "status") == "Exercise"


def test_cap_polygons_are_closed_latitude_first_and_cut_at_the_antimeridian(monitor, messages):
    polygons = field(messages.cap(raise_alert(monitor, **FIJI)), "polygon")
    assert re.sub(r"\.?0{3,4}\b", "", polygons) == (
        "-17,179.5 -17,180 -16,180 -16,179.5 -17,179.5 | "
        "-17,-180 -17,-179.5 -16,-179.5 -16,-180 -17,-180"
    )


@pytest.mark.parametrize("form", ["json", "cap", "slack"])
def test_a_long_flood_stays_under_20_kb(monitor, form):
    messages = Messages(Settings(notify={"cap_sender": "s" * 120}), monitor.events)
    joined = tuple(f"20220801-{n:04}-27.55N-68.20E" for n in range(2000))
    for n in range(130):
        raise_alert(monitor, "a", "grew", alert_id=f"alert_{n:024}")
    areas = dict.fromkeys(("flooded_km2", "unusual_km2", "cropland_km2"), 1234.56)
    rows = [
        {"name": f"Shaheed Benazir {n}", "code": f"PK{n}", "people": 10**6, **areas}
        for n in range(300)
    ]
    places = {"districts": rows, "provinces": rows[:30], "outline": [[(-123.456, -12.345)] * 150]}
    last = raise_alert(
        monitor, "a", "grew", **places, merged_from=joined, confidence_notes=("é" * 99,) * 9
    )
    interest = Interest(name="🌊" * 80, format=form)
    assert len(messages.for_subscriber(interest, last, is_first=False).body) < 20_000


def test_json_is_the_alert_with_words_and_links(monitor, messages):
    raised = raise_alert(monitor, "a", "grew", window_end=date(2022, 9, 3))
    body = json.loads(messages.for_subscriber(Interest(name="x"), raised, is_first=True).body)
    assert (body.pop("type"), body.pop("timestamp")[:19]) == (
        "flood.updated",
        "2022-09-03T21:30:05",
    )
    data = body.pop("data")
    assert body == {}
    assert data["age_days"] > 1000
    assert f"{data['age_days']:,} days ago" in data["description"]
    assert (data["towns"][0]["name"], data["is_first"], data["is_test"]) == ("Larkana", True, False)
    assert data["event_url"] == "https://floods.test/sindh/v1/events/a?date=2022-09-03"
    assert data["cap_url"] == "https://floods.test/sindh/v1/alerts/a1.cap"


def test_text_stays_text_in_chat_and_xml(monitor, messages):
    raised = raise_alert(monitor, confidence_notes=(MARKUP,), window_end=date(2022, 9, 3))
    assert MARKUP in field(messages.cap(raised), "description")
    assert MARKUP in texts(messages.atom([raised]), "string(//a:summary)")

    interest = Interest(name=f"@here {MARKUP}", format="slack")
    body = messages.for_subscriber(interest, raised, is_first=True).body.decode()
    link = "<https://floods.test/sindh/#event=a&amp;date=2022-09-03|Open the map>"
    assert re.findall("<.*?>", body) == [link, link]
    message = json.loads(body)
    (footer,) = message["blocks"][-1]["elements"]
    assert footer["type"] == "plain_text"
    assert footer["text"].startswith("@here &lt;!channel&gt; &amp; ")
    assert "@here" not in message["text"]


def test_the_feed_has_what_atom_requires(monitor, messages):
    alerts = [raise_alert(monitor, "a"), raise_alert(monitor, "a", "ended")]
    feed = messages.atom(alerts[::-1], next_url="https://floods.test/next?a=1&b=2")
    for name in ("id", "title", "updated"):
        assert len(texts(feed, f"/a:feed/a:{name}/text()")) == 1
        assert len(texts(feed, f"/a:feed/a:entry/a:{name}/text()")) == 2
    assert len(set(texts(feed, "//a:id/text()"))) == 3
    assert texts(feed, "//a:entry/a:link[@type='application/cap+xml']/@href") == [
        f"https://floods.test/sindh/v1/alerts/{alert_id}.cap" for alert_id in ("a2", "a1")
    ]
    assert texts(feed, "//a:link[@rel='next']/@href") == ["https://floods.test/next?a=1&b=2"]
    assert texts(messages.atom([]), "/a:feed/a:updated/text()") == ["1970-01-01T00:00:00Z"]


@pytest.mark.parametrize(
    ("host", "base"), [("0.0.0.0", "http://localhost:81"), ("::1", "http://[::1]:81")]
)
def test_links_default_to_the_apis_address(host, base):
    assert Links.of(Settings(api={"host": host, "port": 81})).base == base


def test_a_restated_alert_has_the_outline_of_its_own_window(monitor, messages):
    old = [[(1, 1), (2, 1), (2, 2), (1, 1)]]
    raised = raise_alert(
        monitor, outline=old, tracked={"cells": pack(cells_in(68, 27, 68.2, 27.1))}
    )
    body = messages.for_subscriber(Interest(name="x"), raised, is_first=True, is_restated=True).body
    (ring,) = json.loads(body)["data"]["outline"]
    assert shapely.Polygon(ring).equals(shapely.box(68, 27, 68.2, 27.1))
