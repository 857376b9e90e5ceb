import re
import socket

import pytest

from floodglint.common.errors import SettingsError
from floodglint.services.api.middleware import MAX_BODY_BYTES
from tests.support.api import BEARER, TOKEN, detail, own_monitor, replay_a_flood, serving
from tests.support.servers import Valkey, free_port

pytestmark = pytest.mark.xdist_group("api")

NEED_A_MAP = [
    "/v1/maps/latest",
    "/v1/point?lat=27&lon=68",
    "/v1/tiles/phpr/latest/0/0/0.png",
    "/v1/tiles/phpr/latest.json",
]
LISTS = ["/v1/status", "/v1/maps", "/v1/events", "/v1/alerts", "/v1/alerts.atom"]


def test_it_listens_on_loopback_and_frees_its_port(monitor):
    port = free_port()
    for _ in range(2):
        with serving(monitor, api={"port": port}) as client:
            assert client.base_url == f"http://127.0.0.1:{port}"
            assert client.get("/healthz").json() == {"status": "ok"}


def test_a_port_in_use_is_named(monitor):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SettingsError, match=f"{port} .*in use.*--port"):
            serving(monitor, api={"port": port}).__enter__()


def test_a_new_monitor_answers_without_naming_its_folder(monitor):
    with serving(monitor) as client:
        for path in [*LISTS, "/", "/readyz"]:
            assert client.get(path).status_code == 200, path
        assert client.get("/v1/maps").json() == {"freshness": None, "maps": []}
        for path in NEED_A_MAP:
            cause = detail(client.get(path), 404)
            assert "no map" in cause
            assert str(monitor.directory.path) not in cause


def test_it_starts_without_redis_and_outlasts_an_outage(tmp_path):
    valkey = Valkey(tmp_path / "valkey")
    with own_monitor(valkey, tmp_path / "data") as monitor, serving(monitor) as client:

        def is_away():
            for path in [*NEED_A_MAP, *LISTS, "/readyz"]:
                response = client.get(path)
                assert "is not available" in detail(response, 503), path
                assert response.headers["retry-after"]
            return all(client.get(path).is_success for path in ("/healthz", "/metrics", "/"))

        assert is_away()
        with valkey:
            replay_a_flood(monitor)
            assert all(client.get(path).is_success for path in [*NEED_A_MAP, *LISTS, "/readyz"])
        assert is_away()


def test_a_later_release_s_data_is_refused(monitor):
    monitor.state.redis.set(monitor.state.key("format"), 99)
    with serving(monitor) as client:
        assert "upgrade floodglint" in detail(client.get("/v1/events"), 503)


def test_readiness_names_the_services_in_trouble(monitor):
    outages = {"gridder": "the disk is full"}
    with serving(monitor, lambda: outages) as client:
        assert detail(client.get("/readyz"), 503) == "gridder: the disk is full"
        outages.clear()
        assert client.get("/readyz").status_code == 200


def test_status(client):
    status = client.get("/v1/status").json()
    assert (status["mode"], status["open_events"], status["alerts"]) == ("replay", 1, 4)
    assert status["map"]["window_end"] == "2022-09-11"
    assert "no_baseline" in [notice["code"] for notice in status["notices"]]


def test_metrics_count_by_route_and_not_by_address(client):
    client.get("/v1/events/larkana")
    client.head("/v1/maps/1999-01-01")
    client.get("/some-stranger")
    metrics = client.get("/metrics").text
    assert 'seconds_count{route="/v1/events/{event_id}",status="200"}' in metrics
    assert 'seconds_count{route="/v1/maps/{day}",status="404"}' in metrics
    assert "larkana" not in metrics
    assert "stranger" not in metrics


def test_the_framework_s_own_errors_are_problems(client):
    assert "/docs" in detail(client.get("/v2/maps"), 404)
    assert "no such file" in detail(client.get("/web/service.py"), 404)
    assert detail(client.get("/v1/point?lat=27"), 422) == "lon: Field required"
    response = client.put("/v1/status")
    assert "PUT" in detail(response, 405)
    assert "GET" in response.headers["allow"]


def test_oversized_requests_are_refused(monitor):
    with serving(monitor, api_token=TOKEN) as client:
        assert "at most 4,096" in detail(client.get("/v1/events?after=" + "x" * 5000), 414)

        in_chunks = iter([b" " * MAX_BODY_BYTES, b"{}"])
        response = client.post("/v1/subscriptions", content=in_chunks, headers=BEARER)
        assert "at most 1,048,576" in detail(response, 413)

        # From the declared length alone: no body is ever sent.
        with socket.create_connection(("127.0.0.1", client.base_url.port)) as connection:
            connection.sendall(
                b"POST /v1/subscriptions HTTP/1.1\r\nHost: x\r\nContent-Length: 9000000000\r\n\r\n"
            )
            assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_the_security_policy_admits_only_this_site_and_the_basemap(monitor, client):
    policy = client.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert not re.search("unsafe|http", policy)
    with serving(
        monitor, api={"basemap_url": "https://{s}.tiles.example/{z}/{x}/{y}?k=1"}
    ) as other:
        widened = other.get("/").headers["content-security-policy"]
    assert widened == f"{policy} https://*.tiles.example"
