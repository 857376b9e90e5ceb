import pytest

from tests.support.api import DAYS, FLOODS, detail, flooded_map, serving
from tests.support.maps import publish


@pytest.mark.parametrize(
    ("format", "media_type", "start"),
    [
        ("pdf", "application/pdf", b"%PDF"),
        ("html", "text/html", b"<!doctype html>"),
        ("csv", "text/csv", b"\xef\xbb\xbfname,code,"),
    ],
)
def test_a_brief_is_a_download_that_tells_its_window(client, format, media_type, start):
    response = client.get(f"/v1/report?format={format}&date=2022-08-28&bbox=67.5,27,69,28")
    assert response.content.startswith(start)
    assert response.headers["content-type"].startswith(media_type)
    assert response.headers["floodglint-window-end"] == "2022-08-28"
    assert f"floodglint-brief-2022-08-28.{format}" in response.headers["content-disposition"]


def test_a_brief_is_made_again_only_when_its_map_changes(monitor):
    publish(monitor, DAYS[0], flooded_map(FLOODS[0]))
    with serving(monitor) as client:
        first = client.get("/v1/report?format=csv")
        held = {"if-none-match": first.headers["etag"]}
        assert client.get("/v1/report?format=csv", headers=held).status_code == 304
        publish(monitor, DAYS[0], flooded_map(FLOODS[1]))
        assert "2740" in client.get("/v1/report?format=csv", headers=held).text


def test_bad_requests_name_their_cause(client):
    assert "nearest" in detail(client.get("/v1/report?date=2022-09-01"), 404)
    assert "no such event" in detail(client.get("/v1/report?event=none"), 404)
    assert "is after" in detail(client.get("/v1/report?from=2022-09-02&to=2022-09-01"), 422)
    assert "format" in detail(client.get("/v1/report?format=doc"), 422)


def test_the_cost_of_a_brief_is_bounded(monitor):
    for day in range(1, 7):
        publish(monitor, DAYS[0].replace(day=day), flooded_map(FLOODS[0]))
    square = "/v1/report?format=csv&bbox=68,27,69,28"
    with serving(monitor, api={"max_map_cells": 2500}) as client:
        assert "smaller box" in detail(client.get("/v1/report"), 422)
        assert "shorter period" in detail(client.get(f"{square}&from=2022-08-01"), 422)
        assert client.get(f"{square}&from=2022-08-02").status_code == 200
