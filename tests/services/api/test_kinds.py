"""Seasonal floods are given only to those who ask. To the rest, an event starts when it turns."""

import json
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest

from floodglint.common.alerting.kind_view import KindView
from floodglint.schemas.alerts import KindChoice
from tests.support.alerts import notifying, raise_alert, raise_both_kinds
from tests.support.api import detail, own_monitor, serving
from tests.support.in_process import floodglint
from tests.support.receiver import Receiver
from tests.support.servers import eventually

pytestmark = pytest.mark.xdist_group("kinds")

ENDS = [datetime.now(UTC).date() - timedelta(days) for days in (9, 8, 7, 6)]
EVERY = ["a1", "s1", "a2", "u1", "a3", "a4", "s2", "t1"]
LISTS = {"": ["u1", "a3", "a4"], "kind=seasonal": ["a1", "s1", "a2", "s2", "t1"], "kind=all": EVERY}


@pytest.fixture(scope="module")
def client(valkey, tmp_path_factory):
    with own_monitor(valkey, tmp_path_factory.mktemp("kinds")) as monitor:
        raise_both_kinds(monitor, ENDS)
        with serving(monitor) as client:
            yield client


def paged(client, url, field):
    while url:
        page = client.get(url).json()
        yield from page[field]
        url = page["next"]


def ids(alerts):
    return [each["data"]["alert_id"] for each in alerts]


@pytest.mark.parametrize(("query", "expected"), LISTS.items())
def test_each_choice_has_its_own_list_of_alerts(client, query, expected):
    assert ids(paged(client, f"/v1/alerts?limit=2&{query}", "alerts")) == expected
    page = client.get(f"/v1/alerts?start=2&{query}").json()
    assert (page["total"], ids(page["alerts"])) == (len(expected), expected[2:])
    feed = ElementTree.fromstring(client.get(f"/v1/alerts.atom?{query}").content)
    listed = [each.text.removesuffix("-all") for each in feed.iterfind(".//{*}identifier")]
    assert listed == expected[::-1]


def test_unasked_a_flood_starts_when_it_turns_unusual(client):
    _, first, second = client.get("/v1/alerts").json()["alerts"]
    assert (first["type"], first["data"]["change"]) == ("flood.started", "started")
    for sequence, data in enumerate((first["data"], second["data"]), 1):
        assert (data["sequence"], data["started"]) == (sequence, str(ENDS[2]))
        assert data["merged_from"] == []
    event = client.get("/v1/events/a").json()
    assert [each["change"] for each in event["history"]] == ["started", "grew"]
    assert event["properties"] == client.get("/v1/events").json()["features"][0]["properties"]
    assert len(client.get("/v1/events/a?kind=all").json()["history"]) == 4
    status = client.get("/v1/status").json()
    counts = ("open_events", "alerts", "open_seasonal_events", "seasonal_alerts")
    assert [status[name] for name in counts] == [2, 3, 1, 5]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", "au"),
        (f"until={ENDS[1]}", "u"),
        ("kind=all", "tusa"),
        ("kind=seasonal", "ts"),
        ("kind=seasonal&state=open", "t"),
    ],
)
def test_events_are_listed_by_when_they_started_for_the_reader(client, query, expected):
    features = paged(client, f"/v1/events?limit=1&{query}", "features")
    assert "".join(each["id"] for each in features) == expected


@pytest.mark.parametrize(
    ("path", "identifier", "references"),
    [
        ("a3.cap", "a3", []),
        ("a4.cap", "a4", ["a3"]),
        ("a4.cap?kind=all", "a4-all", ["a1", "a2", "a3-all"]),
        ("a2.cap", "a2", ["a1"]),
    ],
)
def test_cap_refers_only_to_what_its_reader_has(client, path, identifier, references):
    message = ElementTree.fromstring(client.get(f"/v1/alerts/{path}").content)
    assert message.findtext("{*}identifier") == identifier
    assert [r.split(",")[1] for r in message.findtext("{*}references", "").split()] == references
    assert message.findtext("{*}msgType") == ("Update" if references else "Alert")


def test_an_unknown_kind_is_refused(client):
    assert "'unusual', 'seasonal' or 'all'" in detail(client.get("/v1/alerts?kind=big"), 422)


def test_lists_go_on_from_those_of_the_first_release(monitor):
    for name in "xy":
        raise_alert(monitor, name, age_days=30)
    key = monitor.state.key
    monitor.state.redis.delete(key("alerts", "unusual"), key("events", "order", "all"))
    with serving(monitor) as client:
        assert len(client.get("/v1/events?kind=all").json()["features"]) == 2
        raise_both_kinds(monitor, ENDS)
        assert len(client.get("/v1/events?kind=all").json()["features"]) == 6
    view, expected = KindView(monitor.events, KindChoice.UNUSUAL), ["x1", "y1", *LISTS[""]]
    for start in range(7):
        for limit in range(7):
            found = [each.data.alert_id for each in view.alerts(start, limit)]
            assert found == expected[start : start + limit]


def test_subscribers_hear_of_the_kinds_that_they_ask_for(monitor):
    with Receiver() as plain, Receiver() as both, Receiver() as large:
        table = {"name": "x", "url": large.url, "kinds": ["seasonal"], "min_area_km2": 1500}
        tables = [table, {"name": "y", "url": plain.url}]
        with notifying(monitor, [both.url], "all", subscriptions=tables) as notifier:
            raise_both_kinds(monitor, ENDS)
            eventually(notifier.is_settled)
    assert ids(plain.alerts) == LISTS[""]
    assert ids(both.alerts) == EVERY
    assert ids(large.alerts) == [each for each in EVERY if each != "u1"]
    assert plain.alerts[1]["type"] == "flood.started"
    assert plain.alerts[1]["data"]["headline"] == "New flood near Larkana, Pakistan: 3,000 km²"
    turning = both.alerts[4]
    assert (turning["type"], turning["data"]["sequence"]) == ("flood.updated", 3)
    assert "has gone beyond what is usual" in turning["data"]["headline"]
    assert turning["data"]["cap_url"].endswith("/a3.cap?kind=all")


def test_the_commands_take_a_kind(monitor, valkey, tmp_path, monkeypatch):
    raise_both_kinds(monitor, ENDS)
    monkeypatch.setenv("FLOODGLINT_REDIS_URL", valkey.url)
    monkeypatch.setenv("FLOODGLINT_NAMESPACE", monitor.state.namespace)

    def run(*arguments, **options):
        return floodglint(
            *arguments, "--data-dir", str(monitor.directory.path), cwd=tmp_path, **options
        )

    assert ids(json.loads(run("alerts", "--json").stdout)) == LISTS[""]
    lines = run("alerts", "--kind", "all").stdout.splitlines()
    assert "2,000 km² at 27.55°N 68.20°E, seasonal," in lines[0]
    assert "3,000 km² at 27.55°N 68.20°E, no longer seasonal: 900 km² unusual," in lines[4]
    assert "unusual, seasonal, all" in run("alerts", "--kind", "big", status=2).stderr
    added = run("subscriptions", "add", "x", "http://127.0.0.1:1/", "--kind", "all", "--json")
    assert json.loads(added.stdout)["kinds"] == ["unusual", "seasonal"]
