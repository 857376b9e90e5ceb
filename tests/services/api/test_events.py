import json
from xml.etree import ElementTree

import jsonschema
import pytest
import shapely
from lxml import etree
from shapely.geometry import shape

from floodglint.common.alerting.messages import Messages
from floodglint.common.science.events.tracking import track
from floodglint.schemas.detection import EventSettings
from floodglint.schemas.maps import Mode
from floodglint.schemas.subscriptions import Interest
from tests.support.alerts import raise_alert
from tests.support.api import AREAS_KM2, DAYS, detail, serving
from tests.support.maps import dry_map, paint
from tests.support.shared import shared

pytestmark = pytest.mark.xdist_group("api")

ATOM = "{http://www.w3.org/2005/Atom}"


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", ["thar", "larkana"]),
        ("state=open", ["larkana"]),
        ("state=ended", ["thar"]),
        ("bbox=72,27,73,28", ["thar"]),
        ("since=2022-08-22", ["larkana"]),
        ("until=2022-08-20", []),
    ],
)
def test_events_are_filtered(client, query, expected):
    response = client.get(f"/v1/events?{query}")
    assert response.headers["content-type"] == "application/geo+json"
    assert [feature["id"] for feature in response.json()["features"]] == expected


def test_the_next_page_keeps_the_query(client):
    first = client.get("/v1/events?limit=1&geometry=centroid").json()
    second = client.get(first["next"]).json()
    assert [(f["id"], f["geometry"]) for f in first["features"] + second["features"]] == [
        ("thar", {"type": "Point", "coordinates": [72.2, 27.2]}),
        ("larkana", {"type": "Point", "coordinates": [68.2, 27.55]}),
    ]
    assert second["next"] is None


def test_links_use_the_public_address(replayed):
    with serving(replayed, public_url="https://floods.example/sindh/") as client:
        following = client.get("/v1/alerts?limit=1").json()["next"]
        (tiles,) = client.get("/v1/tiles/phpr/latest.json").json()["tiles"]
    assert following == "https://floods.example/sindh/v1/alerts?limit=1&start=1"
    assert tiles == "https://floods.example/sindh/v1/tiles/phpr/latest/{z}/{x}/{y}.png"


def test_an_event_has_its_history(client):
    event = client.get("/v1/events/larkana").json()
    assert [(each["window_end"], each["area_km2"]) for each in event["history"]] == list(
        zip(map(str, DAYS), AREAS_KM2, strict=True)
    )
    assert event["properties"] == event["history"][-1]


def test_features_pass_the_geojson_schema(client):
    schema = json.loads(shared("standards/geojson/Feature.json").read_text())
    listed = client.get("/v1/events").json()["features"]
    for feature in [*listed, client.get("/v1/events/thar").json()]:
        jsonschema.validate(feature, schema)


def test_outlines_are_cut_at_the_antimeridian(monitor):
    box = (179.6, -17, -179.6, -16.4)
    flood_map = paint(dry_map("179,-18,-179,-16"), box, flood_class=3, likelihood=99, evidence=7)
    (change,) = track([], [flood_map], DAYS[0], EventSettings())
    serial = monitor.state.redis.hincrby(monitor.state.key("window", "state"), "serial")
    assert monitor.events.commit(serial, DAYS[0], Mode.REPLAY, [(change.event, None)])
    raise_alert(monitor, "with-no-cells", bbox=box)
    with serving(monitor) as client:
        features = client.get("/v1/events").json()["features"]

    halves = shapely.box(179.6, -17, 180, -16.4) | shapely.box(-180, -17, -179.6, -16.4)
    assert len(features) == 2
    for feature in features:
        outline = shape(feature["geometry"])
        assert outline.equals(halves)
        assert all(part.exterior.is_ccw for part in outline.geoms)


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("events/nothing", 404, "no such event"),
        ("events?limit=501", 422, "limit: Input should be less than or equal to 500"),
        ("events?after=nothing", 422, "start from the first page"),
        ("events?since=2022-09-01&until=2022-08-01", 422, "swap them"),
        ("events?since=1/9/2022", 422, "YYYY-MM-DD"),
        ("alerts?start=-1", 422, "start: "),
        ("alerts/nothing.cap", 404, "no alert"),
    ],
)
def test_bad_requests(client, path, status, cause):
    assert cause in detail(client.get(f"/v1/{path}"), status)


def test_alerts_come_in_pages_in_the_order_raised(client):
    first = client.get("/v1/alerts?limit=3").json()
    second = client.get(first["next"]).json()
    ids = [alert["data"]["alert_id"] for alert in first["alerts"] + second["alerts"]]
    assert ids == ["larkana1", "larkana2", "larkana3", "thar1"]
    assert (second["total"], second["next"]) == (4, None)
    assert client.get("/v1/alerts?start=4").json()["alerts"] == []


def test_a_cap_message_passes_the_schema_and_tells_its_own_window(client):
    response = client.get("/v1/alerts/larkana2.cap")
    assert response.headers["floodglint-window-end"] == "2022-08-28"
    schema = etree.XMLSchema(file=str(shared("standards/cap/CAP-v1.2.xsd")))
    schema.assertValid(etree.fromstring(response.content))


@pytest.mark.parametrize("change", ["grew", "unwatched"])
def test_a_restated_cap_message_passes_the_schema_and_gives_no_all_clear(monitor, change):
    alert, interest = raise_alert(monitor, "a", change), Interest(name="x", format="cap")
    messages = Messages(monitor.settings, monitor.events)
    body = messages.for_subscriber(interest, alert, is_first=True, is_restated=True).body
    schema = etree.XMLSchema(file=str(shared("standards/cap/CAP-v1.2.xsd")))
    schema.assertValid(etree.fromstring(body))
    assert b"AllClear" not in body


def test_the_feed_leads_back_through_every_alert_and_is_compressed(monitor):
    for index in range(52):
        raise_alert(monitor, f"e{index}-")
    ids, sizes, url = [], [], "/v1/alerts.atom"
    with serving(monitor) as client:
        assert client.get(url).headers["content-encoding"] == "gzip"
        plain = client.get(url, headers={"accept-encoding": "gzip;q=0"})
        assert "content-encoding" not in plain.headers
        while url:
            feed = ElementTree.fromstring(client.get(url).content)
            ids += [each.text for each in feed.iterfind(".//{*}identifier")]
            sizes.append(len(feed.findall(f"{ATOM}entry")))
            url = next((a.get("href") for a in feed.findall(f"{ATOM}link[@rel='next']")), None)
    assert sizes == [50, 2]
    assert ids == [f"e{index}-1" for index in reversed(range(52))]
