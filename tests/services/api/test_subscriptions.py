import socket

import pytest

from tests.support.alerts import notifying, raise_alert
from tests.support.api import BEARER, TOKEN, detail, serving
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import eventually

pytestmark = pytest.mark.xdist_group("api")

URL = "https://hooks.test/in/hidden-path"


@pytest.fixture
def admin(monitor, no_network):
    with serving(monitor, api_token=TOKEN) as client:
        no_network.ports.add(client.base_url.port)
        client.headers.update(BEARER)
        yield client


def test_a_subscription_from_first_to_last(admin):
    name = "<b>Ministry</b> & =SUM(A1)"
    made = admin.post(
        "/v1/subscriptions", json={"name": name, "url": URL, "bbox": [67, 25, 73, 28]}
    )
    assert (made.status_code, made.headers["cache-control"]) == (201, "no-store")
    secret, address = made.json()["secret"], made.headers["location"]
    assert secret.startswith("whsec_")

    shown, listed = admin.get(address), admin.get("/v1/subscriptions")
    assert listed.json() == {"subscriptions": [shown.json()]}
    assert (shown.json()["name"], shown.json()["receiver"]) == (name, "https://hooks.test")
    assert secret not in listed.text
    assert "hidden-path" not in made.text + listed.text

    assert admin.delete(address).status_code == 204
    assert "no subscription" in detail(admin.get(address), 404)


def test_no_answer_repeats_a_secret(admin):
    given = {"name": "a", "url": URL, "secret": SECRET}
    answers = [
        admin.post("/v1/subscriptions", json=given),
        admin.post("/v1/subscriptions", json=given | {"name": None}),
        admin.post("/v1/subscriptions", json=given | {"secret": f"{SECRET}!"}),
        admin.post("/v1/subscriptions", json=given | {"url": f"{URL} x"}),
        admin.post("/v1/subscriptions", json=[given]),
        admin.post("/v1/subscriptions", data=given),
    ]
    assert [each.status_code for each in answers] == [201] + [422] * 5
    assert not [each for each in answers if SECRET in each.text or "hidden-path" in each.text]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b'{"name": "a"', 422, "not valid JSON"),
        (b"[" * 100_000, 400, "parsing the body"),
        (b'{"name": "a", "url": "http://hooks.test", "\\ud800": 1}', 422, "unicode"),
        (b'{"name": "a", "url": "http://hooks.test", "min_area_km2": NaN}', 422, "finite"),
        (b'{"name": "a", "url": "http://hooks.test", "polygon_file": "x"}', 422, "polygon_file"),
        (b'{"name": "a", "url": "http://localhost/"}', 422, "private, loopback or link-local"),
    ],
    ids=["cut short", "nested", "surrogate", "nan", "a file", "loopback"],
)
def test_bad_bodies(admin, body, status, cause):
    headers = {"content-type": "application/json"}
    assert cause in detail(admin.post("/v1/subscriptions", content=body, headers=headers), status)
    assert admin.get("/v1/subscriptions").json()["subscriptions"] == []


def test_a_name_that_resolves_to_a_private_address_is_never_connected_to(admin, no_network):
    no_network.names["hooks.test"] = [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", 0))]
    address = admin.post("/v1/subscriptions", json={"name": "a", "url": URL}).headers["location"]
    outcome = admin.post(f"{address}/test").json()
    assert not outcome["delivered"]
    assert "private, loopback or link-local" in outcome["cause"]


def test_test_alerts_and_resending_reach_a_real_receiver(monitor):
    settings = {"notify": {"allow_private_urls": True, "retry_for_s": 0}}
    with Receiver() as receiver, serving(monitor, api_token=TOKEN, **settings) as admin:
        admin.headers.update(BEARER)
        wanted = {"name": "a", "url": receiver.url, "secret": SECRET}
        address = admin.post("/v1/subscriptions", json=wanted).headers["location"]
        assert admin.post(f"{address}/test").json()["delivered"]
        assert receiver.alerts[0]["data"]["is_test"]

        receiver.answer = 500
        with notifying(monitor, **settings):
            raise_alert(monitor, "a")
            raise_alert(monitor, "b")
            eventually(lambda: admin.get("/v1/deliveries?failed=true").json()["total"] == 2)
            page = admin.get("/v1/deliveries?limit=1").json()
            (first,), (second,) = page["deliveries"], admin.get(page["next"]).json()["deliveries"]
            assert (first["alert_id"], second["alert_id"]) == ("a1", "b1")

            receiver.answer = 204
            assert admin.post(f"/v1/deliveries/{first['id']}/resend").status_code == 202
            assert admin.post("/v1/deliveries/resend").json() == {"resent": 1}
            assert {request.id for request in receiver.wait_for(3)[1:]} == {"a1", "b1"}

            receiver.answer_next(410)
            raise_alert(monitor, "c")
            eventually(lambda: admin.get(address).json()["disabled"])
            only = {"subscription_id": first["subscription_id"]}
            assert "enable it" in detail(admin.post("/v1/deliveries/resend", params=only), 409)
            assert admin.post(f"{address}/enable").json()["disabled"] is None


def test_districts_and_people_can_be_asked_for_but_not_the_operators_channels(admin):
    wanted = {"name": "a", "url": URL, "districts": ["Sindh", "Atlantis"], "min_people": 500}
    made = admin.post("/v1/subscriptions", json=wanted).json()
    assert (made["districts"], made["min_people"]) == (["Sindh", "Atlantis"], 500)
    (warning,) = made["warnings"]
    assert "'Atlantis'" in warning
    for more in (
        {"url": "mailto://127.0.0.1:1?from=a@example.org"},
        {"format": "teams"},
        {"about": ["monitor"]},
        {"bbox": [67, 25, 73, 28]},
    ):
        assert admin.post("/v1/subscriptions", json=wanted | more).is_client_error
    assert len(admin.get("/v1/subscriptions").json()["subscriptions"]) == 1
