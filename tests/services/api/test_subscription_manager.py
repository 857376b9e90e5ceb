import pytest
from pydantic import ValidationError

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.schemas.subscriptions import SubscriptionRequest
from floodglint.services.api.subscription_manager import SubscriptionManager
from tests.support.alerts import configured, raise_alert
from tests.support.receiver import SECRET, Receiver


def request(**fields):
    return SubscriptionRequest(**{"name": "x", "url": "https://hooks.test/x"} | fields)


def test_nothing_shown_holds_a_secret(monitor):
    manager = SubscriptionManager(monitor)
    url = "https://me:hunter2@hooks.test:8443/hunter2?hunter2"
    made = manager.subscribe(request(url=url, secret=SECRET), trusted=False)
    assert (made.receiver, made.origin) == ("https://hooks.test:8443", "api")
    for view in (
        made,
        manager.subscription(made.id),
        manager.enable(made.id),
        *manager.subscriptions(),
    ):
        assert "hunter2" not in view.model_dump_json()
        assert SECRET not in view.model_dump_json()


def test_a_secret_that_is_made_is_shown_once_and_signs_the_test_alert(monitor):
    manager = SubscriptionManager(configured(monitor, notify={"allow_private_urls": True}))
    with Receiver() as receiver:
        made = manager.subscribe(request(url=receiver.url, bbox="90,23,91,24.5"), trusted=False)
        assert manager.test(made.id).status == 401
        receiver.secret = made.secret
        assert manager.test(made.id).delivered
        assert "private" in SubscriptionManager(monitor).test(made.id).cause
    assert made.secret not in manager.subscription(made.id).model_dump_json()
    (data,) = (each["data"] for each in receiver.alerts)
    assert (data["is_test"], data["mode"]) == (True, "simulated")
    assert data["headline"].startswith("[Test] New flood near Dhaka")
    assert monitor.events.alerts() == []


@pytest.mark.parametrize("host", ["localhost", "a.LOCALHOST.", "127.0.0.1", "[::1]", "0x7f.1"])
def test_a_plainly_private_url_is_only_the_operators_to_give(monitor, host):
    manager = SubscriptionManager(monitor)
    with pytest.raises(SettingsError, match="allow_private_urls"):
        manager.subscribe(request(url=f"http://{host}/x"), trusted=False)
    assert manager.subscriptions() == []
    manager.subscribe(request(url=f"http://{host}/x"), trusted=True)


@pytest.mark.parametrize(
    "fields",
    [
        *({"name": name} for name in (" ", "x" * 81, "a\nb", "\x1b[2J", "a\u202eb", "\ud800")),
        *(
            {"url": f"{url}/hunter2"}
            for url in ("file://", "http://", "http://a:99999", "http://[")
        ),
        *({"url": f"http://{host}/hunter2"} for host in ("a b", "a..b", "xn--", "1.2.3.999")),
        {"url": "http://a.test/" + "hunter2" * 300},
        {"url": "http://a.test/\r\nhunter2"},
        {"secret": "whsec_hunter2!"},
        {"secret": "whsec_"},
        {"polygon_file": "area.geojson"},
        {"modes": []},
        {"min_area_km2": float("nan")},
    ],
)
def test_bad_requests_are_refused_without_repeating_secrets(monitor, fields):
    with pytest.raises((ValidationError, SettingsError)) as raised:
        SubscriptionManager(monitor).subscribe(request(**fields), trusted=False)
    error = raised.value
    said = error.errors(include_input=False) if isinstance(error, ValidationError) else error
    assert "hunter2" not in str(said)


@pytest.mark.parametrize(
    "verb", ["subscription", "remove", "enable", "test", "deliveries", "resend", "alert"]
)
def test_unknown_ids_are_not_found(monitor, verb):
    with pytest.raises(NotFoundError):
        getattr(SubscriptionManager(monitor), verb)("\ud800*")


def test_alerts_are_found_by_id_as_they_come(monitor):
    manager = SubscriptionManager(monitor)
    first = raise_alert(monitor, "a")
    assert manager.alert("a1") == first
    second = raise_alert(monitor, "b")
    assert (manager.alert("b1"), manager.alert("a1")) == (second, first)
