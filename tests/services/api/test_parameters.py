"""A parameter has its effect, or the answer says that it had none."""

import csv
import io
from datetime import UTC, date, datetime, timedelta

from tests.support.alerts import raise_alert
from tests.support.api import detail, serving

IGNORED = "floodglint-ignored-parameters"


def rows_of(answer):
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"))))


def test_date_chooses_the_map(client):
    answer = client.get("/v1/maps/latest?date=2022-08-28")
    assert answer.headers["floodglint-window-end"] == "2022-08-28"
    assert answer.content == client.get("/v1/maps/2022-08-28").content
    assert IGNORED not in answer.headers
    assert "nearest" in detail(client.get("/v1/maps/latest?date=2022-08-29"), 404)
    assert "give one" in detail(client.get("/v1/maps/2022-08-21?date=2022-08-28"), 422)


def test_since_leaves_out_earlier_alerts_on_every_page(client):
    first = client.get("/v1/alerts?since=2022-08-28&limit=1").json()
    last = client.get(first["next"]).json()
    ids = [each["data"]["alert_id"] for each in first["alerts"] + last["alerts"]]
    assert (ids, first["total"], last["next"]) == (["larkana2", "larkana3"], 2, None)
    for since, total in {"2022-08-28T22:00:00Z": 1, "2022-08-28T22:00:00+05:00": 2}.items():
        assert client.get(f"/v1/alerts?since={since}").json()["total"] == total
    assert "YYYY-MM-DD" in detail(client.get("/v1/alerts?since=20220828"), 422)


def test_since_yesterday_finds_a_live_alert_of_older_data(monitor):
    raise_alert(monitor, "old", mode="replay", window_end=date(2022, 9, 11))
    raise_alert(monitor, "new", age_days=6)
    raise_alert(monitor, "paddies", kind="seasonal")
    since = datetime.now(UTC).date() - timedelta(1)
    with serving(monitor) as client:
        for kind, ids in {"unusual": ["new"], "all": ["new", "paddies"]}.items():
            alerts = client.get(f"/v1/alerts?since={since}&kind={kind}").json()["alerts"]
            assert [each["data"]["event_id"] for each in alerts] == ids


def test_csv_holds_every_event_and_text_stays_text(monitor):
    for n in range(101):
        raise_alert(monitor, f"a{n}")
    district = {"name": '=SUM(1;2), "Dādu"', "code": "", "flooded_km2": 1}
    raise_alert(monitor, "z", districts=[district], centroid=(-60.5, -3.25))
    raise_alert(monitor, "paddies", kind="seasonal")
    with serving(monitor) as client:
        answer, page = (client.get(f"/v1/events?format=csv{more}") for more in ("", "&limit=100"))
        assert len(rows_of(client.get(page.links["next"]["url"]))) == 2
    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    rows = {row["event_id"]: row for row in rows_of(answer)}
    assert len(rows) == 102
    assert rows["z"]["districts"] == "'" + district["name"]
    assert [rows["z"][name] for name in ("lon", "area_km2", "people")] == ["-60.5", "1234.5", ""]


def test_unknown_parameters_are_answered_and_named(client):
    for path, named in {
        "/v1/events?limit=1&Since=x&colour=red&colour=blue": "Since, colour",
        "/v1/tiles/flood_class/latest/0/0/0.png?date=2022-08-28": "date",
        "/v1/status?a%0D%0Ab=1&%C3%A9": "a%0D%0Ab, %C3%A9",
        "/stac/search?limit=1&sortby=id": "sortby",
    }.items():
        answer = client.get(path)
        assert (answer.status_code, answer.headers[IGNORED]) == (200, named)
