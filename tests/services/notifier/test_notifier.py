"""The notifier against a real Valkey and real receivers."""

import logging
import stat
import time
from itertools import pairwise

import pytest
from prometheus_client import REGISTRY

from floodglint.common.errors import SettingsError
from floodglint.common.runtime.host import Host
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore
from floodglint.common.store.state import State
from floodglint.schemas.status import DeliveryStatus
from floodglint.schemas.subscriptions import Subscription
from floodglint.services.api.subscription_manager import ConflictError, SubscriptionManager
from floodglint.services.notifier.service import Notifier
from tests.support.alerts import configured, notifying, raise_alert
from tests.support.receiver import DRIBBLE, HANG_UP, SECRET, STALL, Answer, Receiver
from tests.support.servers import Valkey, eventually


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


def table(receiver, name="ops", **fields):
    return {"name": name, "url": receiver.url, **fields}


def ids(requests):
    return [request.id for request in requests]


def status(monitor):
    return DeliveryStore(monitor.state).status()


def test_a_webhook_gets_every_alert_from_the_moment_the_notifier_is_made(monitor, receiver):
    raise_alert(monitor, "before")
    notifier = Notifier(configured(monitor), webhooks=[receiver.url])
    raised = [
        raise_alert(monitor, "b", mode="replay", age_days=900),
        raise_alert(monitor, "a", age_days=60),
        raise_alert(monitor, "before", "ended", mode="simulated"),
    ]
    assert not notifier.is_settled()
    assert "3 will be tried again" in notifier.report()

    with Host([notifier]):
        eventually(notifier.is_settled)
    assert ids(receiver.requests) == ["b1", "a1", "before2"]
    for sent, stored in zip(receiver.alerts, raised, strict=True):
        facts = stored.data.model_dump(mode="json", exclude={"headline", "towns"})
        assert facts.items() <= sent["data"].items()
    assert notifier.report() is None


def test_the_same_command_goes_on_where_it_was(monitor, receiver):
    with notifying(monitor, [receiver.url]) as notifier:
        raise_alert(monitor, "a")
        eventually(notifier.is_settled)
        receiver.answer = 503
        raise_alert(monitor, "a", "grew")
        eventually(lambda: "503 Service Unavailable" in notifier.report())
    raise_alert(monitor, "a", "ended")
    receiver.answer = 200

    with notifying(monitor) as without_the_flag:
        eventually(without_the_flag.is_settled)
    assert ids(receiver.accepted) == ["a1"]
    with notifying(monitor, [receiver.url]) as notifier:
        eventually(notifier.is_settled)
    assert ids(receiver.accepted) == ["a1", "a2", "a3"]


def test_a_floods_alerts_keep_their_order_and_ids_through_failures(monitor, receiver):
    elsewhere = Answer(307, {"location": receiver.url + "/moved"})
    with notifying(monitor, [receiver.url]):
        receiver.answer_next(500, HANG_UP, elsewhere, 200, 404)
        for change in ("started", "grew", "ended"):
            raise_alert(monitor, "a", change)
        receiver.wait_for(3)
    assert ids(receiver.requests) == ["a1"] * 4 + ["a2"] * 2 + ["a3"]
    assert {(request.path, request.is_verified) for request in receiver.requests} == {
        ("/hook", True)
    }


def test_a_refused_alert_holds_up_no_other_flood_and_is_retried_once_one_gets_through(
    monitor, receiver
):
    with notifying(monitor, [receiver.url], notify={"first_retry_s": 3600}):
        receiver.answer_next(400)
        raise_alert(monitor, "a")
        raise_alert(monitor, "b")
        receiver.wait_for(2)
    assert ids(receiver.requests) == ["a1", "b1", "a1"]


def test_stalling_and_dribbling_receivers_delay_no_other(monitor, receiver):
    with Receiver(answer=STALL) as stalling, Receiver(answer=DRIBBLE) as dribbling:
        slow = [f"{each.url}/{n}" for each in (stalling, dribbling) for n in range(10)]
        with notifying(monitor, [*slow, receiver.url], notify={"timeout_s": 300}):
            raise_alert(monitor, "a")
            eventually(lambda: len(stalling.requests + dribbling.requests) == 20)
            raise_alert(monitor, "a", "grew")
            assert ids(receiver.wait_for(2)) == ["a1", "a2"]
            assert ids(stalling.requests + dribbling.requests) == ["a1"] * 20
            for each in (stalling, dribbling):
                each.answer = 200
                each.release()


def test_retry_after_holds_back_everything_for_that_receiver(monitor, receiver):
    with notifying(monitor, [receiver.url]):
        receiver.answer_next(Answer(429, {"retry-after": "1"}))
        raise_alert(monitor, "a")
        raise_alert(monitor, "b")
        receiver.wait_for(2)
    refused, next_one, _ = receiver.requests
    assert next_one.time - refused.time > 0.99


def test_gone_disables_a_subscription_and_enabling_it_loses_nothing(monitor, receiver):
    manager = SubscriptionManager(monitor)
    with notifying(monitor, subscriptions=[table(receiver)]) as notifier:
        receiver.answer_next(410)
        raise_alert(monitor, "a")
        eventually(lambda: any(each.attempts for each in manager.deliveries()))
        raise_alert(monitor, "a", "ended")
        assert notifier.is_settled()
        assert status(monitor) == DeliveryStatus(
            subscriptions=1, disabled_subscriptions=1, failed=1
        )
        (subscription,), (delivery,) = manager.subscriptions(), manager.deliveries()
        assert "410 Gone" in subscription.disabled
        with pytest.raises(ConflictError, match="enable it first"):
            manager.resend(delivery.id)

        manager.enable(subscription.id)
        eventually(notifier.is_settled)
    assert ids(receiver.requests) == ["a1", "a1", "a2"]
    assert status(monitor) == DeliveryStatus(subscriptions=1)


def test_what_is_given_up_on_is_listed_and_can_be_sent_again(monitor, receiver, caplog):
    manager, receiver.answer = SubscriptionManager(monitor), 500
    counted = ("floodglint_delivery_attempts_total", {"result": "failed"})
    before = REGISTRY.get_sample_value(*counted) or 0
    with notifying(monitor, [receiver.url], notify={"retry_for_s": 0}) as notifier:
        raise_alert(monitor, "a")
        raise_alert(monitor, "a", "grew")
        eventually(notifier.is_settled)
        assert [(d.alert_id, d.has_failed, d.attempts) for d in manager.deliveries()] == [
            ("a1", True, 3),
            ("a2", True, 3),
        ]
        assert notifier.report() == (
            "Not every alert was delivered (the receiver answered 500 Internal Server Error): "
            "2 failed. See `floodglint deliveries list`."
        )
        receiver.answer = 200
        assert manager.resend_failed() == 2
        eventually(notifier.is_settled)
    assert ids(receiver.accepted) == ["a1", "a2"]
    assert manager.deliveries() == []
    assert REGISTRY.get_sample_value(*counted) == before + 2
    last = [record for record in caplog.records if record.levelno == logging.WARNING][-1]
    assert (last.alert_id, last.attempt, last.status, last.result) == ("a2", 3, 500, "failed")


def test_a_refused_delivery_shows_the_receivers_answer(monitor, receiver):
    receiver.answer = Answer(400, body=b"invalid_blocks")
    with notifying(monitor, [receiver.url], notify={"retry_for_s": 0}) as notifier:
        raise_alert(monitor)
        eventually(notifier.is_settled)
    (view,) = SubscriptionManager(monitor).deliveries()
    assert (view.status, view.answer) == (400, "invalid_blocks")


def test_what_a_replay_left_standing_is_sent_once_the_monitor_is_live(monitor, receiver):
    with Receiver() as hub:
        tables = [table(receiver), table(hub, "hub", format="cap")]
        with notifying(monitor, subscriptions=tables) as notifier:
            raise_alert(monitor, mode="replay")
            eventually(notifier.is_settled)
            assert receiver.requests == []
            monitor.directory.note_feed(live=True)
            eventually(notifier.is_settled)
            monitor.directory.note_feed(live=False)
            raise_alert(monitor, "a", "ended", mode="replay")
            eventually(notifier.is_settled)
    assert [(each["data"]["headline"], each["data"]["mode"]) for each in receiver.alerts] == [
        ("Continuing flood near Larkana, Pakistan: 1,230 km²", "live"),
        ("Flood near Larkana, Pakistan, has ended", "live"),
    ]
    standing, ended = (each.body.decode() for each in hub.accepted)
    assert "<status>Actual<" in standing
    assert "<identifier>a1-" in standing
    assert "<expires>" in standing
    assert "<status>Actual<" in ended
    assert "AllClear" in ended


def test_replicas_share_the_work_and_send_nothing_twice(monitor, receiver):
    settings = {"subscriptions": [table(receiver, name, url=receiver.url + name) for name in "xy"]}
    with notifying(monitor, **settings) as one, notifying(monitor, **settings):
        for change in ("started", "grew", "shrank", "ended"):
            for event_id in "abc":
                raise_alert(monitor, event_id, change)
        eventually(one.is_settled)
    for name in "xy":
        got = ids(request for request in receiver.requests if request.path.endswith(name))
        assert got == [f"{event_id}{n}" for n in (1, 2, 3, 4) for event_id in "abc"]


def test_an_attempt_that_outlasts_a_lease_is_not_repeated_by_a_replica(monitor, receiver):
    settings = {"subscriptions": [table(receiver)], "notify": {"lease_s": 2, "timeout_s": 300}}
    receiver.answer_next(STALL)
    with notifying(monitor, **settings), notifying(monitor, **settings):
        raise_alert(monitor, "a")
        (stalled,) = eventually(lambda: receiver.requests)
        eventually(lambda: time.monotonic() > stalled.time + 2.5)
        assert receiver.requests == [stalled]
        receiver.release()
        receiver.wait_for(1)


def test_a_flood_that_began_in_a_backfill_is_told_only_if_it_is_still_there(monitor, receiver):
    dry = {"dry_since": "2022-09-01"}
    with notifying(monitor, subscriptions=[table(receiver)]) as notifier:
        raise_alert(monitor, "over", age_days=50)
        raise_alert(monitor, "lasting", age_days=40)
        raise_alert(monitor, "lasting", "grew", age_days=30)
        raise_alert(monitor, "over", "ended", age_days=25)
        raise_alert(monitor, "drained", age_days=20)
        raise_alert(monitor, "drained", age_days=6, area_km2=12, silently=True, tracked=dry)
        eventually(notifier.is_settled)
        assert receiver.requests == []

        raise_alert(monitor, "lasting", "grew", age_days=6, area_km2=1300, silently=True)
        eventually(notifier.is_settled)
    (data,) = (each["data"] for each in receiver.alerts)
    assert (data["alert_id"], data["is_first"], data["age_days"]) == ("lasting2", True, 6)
    assert data["headline"] == "Continuing flood near Larkana, Pakistan: 1,300 km²"
    assert "your first alert" in data["description"]


def test_a_withheld_flood_waits_until_the_window_is_mapped(monitor, receiver):
    stale = monitor.state.key("window", "stale")
    monitor.state.redis.hset(stale, 1, 1)
    with notifying(monitor, subscriptions=[table(receiver)]) as notifier:
        raise_alert(monitor, age_days=20)
        raise_alert(monitor, "a", "grew", age_days=10)
        eventually(notifier.is_settled)
        assert receiver.requests == []
        monitor.state.redis.delete(stale)
        assert ids(receiver.wait_for(1)) == ["a2"]


def test_a_subscription_that_is_added_while_it_runs_is_served(monitor, receiver):
    with notifying(monitor):
        raise_alert(monitor, "before")
        raise_alert(monitor, "before", "ended")
        request = Subscription(**table(receiver, format="cap"))
        receiver.secret = SubscriptionManager(monitor).subscribe(request, trusted=True).secret
        raised = raise_alert(monitor, "a")
        (request,) = receiver.wait_for(1)
    assert request.headers["content-type"] == "application/cap+xml"
    assert request.body == SubscriptionManager(monitor).messages.cap(raised)


def test_the_settings_file_is_followed_and_dropping_a_table_loses_no_alert(monitor, receiver):
    manager, tables = (
        SubscriptionManager(monitor),
        [table(receiver), table(receiver, "idle", min_area_km2=9e9)],
    )
    with notifying(monitor, subscriptions=tables):
        receiver.answer = 500
        raise_alert(monitor, "a")
        eventually(lambda: receiver.requests)
    with notifying(monitor) as notifier:
        eventually(notifier.is_settled)
    assert [(each.name, each.disabled) for each in manager.subscriptions()] == [
        ("ops", "it is no longer in the settings file")
    ]

    with Receiver() as moved, notifying(monitor, subscriptions=[table(moved)]):
        assert ids(moved.wait_for(1)) == ["a1"]
    with pytest.raises(ConflictError, match="remove it there"):
        manager.remove(manager.subscriptions()[0].id)


def test_without_a_secret_one_is_made_and_kept_in_the_data_directory(monitor, receiver, caplog):
    path = monitor.directory.path / "webhook-secret"
    for event_id in "ab":
        with notifying(monitor, [receiver.url], webhook_secret=None) as notifier:
            if event_id == "a":
                receiver.secret = path.read_text().strip()
            raise_alert(monitor, event_id)
            eventually(notifier.is_settled)
    assert ids(receiver.accepted) == ["a1", "b1"]
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert str(path) in caplog.text
    assert receiver.secret not in caplog.text


def test_a_webhooks_url_and_secret_are_neither_stored_nor_logged(monitor, receiver, caplog):
    caplog.set_level(logging.INFO, "floodglint")
    with notifying(monitor, [receiver.url + "/hunter2"]):
        receiver.answer_next(500)
        raise_alert(monitor)
        receiver.wait_for(1)
    stored = str(monitor.state.redis.hgetall(monitor.state.key("subscriptions")))
    for text in (stored, caplog.text):
        assert f"127.0.0.1:{receiver.port}" in text
        assert "hunter2" not in text
        assert SECRET not in text


@pytest.mark.parametrize(
    ("webhook", "changes", "complaint"),
    [
        ("example.test/hunter2", {}, "--webhook: a URL is like https://"),
        ("http://127.0.0.1:0/hunter2", {}, "--webhook: a URL is like https://"),
        ("http://a.test", {"webhook_secret": "hunter2!"}, "webhook_secret: a secret is whsec_"),
        (
            "http://a.test",
            {"subscriptions": [{"name": "x", "url": "http://a.test/hunter2"}] * 2},
            "two subscriptions are named 'x'",
        ),
        (
            "http://a.test",
            {"subscriptions": [{"name": "x", "url": "http://a.test", "bbox": "25,67,28,73"}]},
            "subscription 'x': box 25,67,28,73: CYGNSS sees only",
        ),
    ],
)
def test_bad_settings_are_refused_at_once(monitor, webhook, changes, complaint):
    with pytest.raises(SettingsError, match=complaint) as raised:
        Notifier(configured(monitor, **changes), webhooks=[webhook])
    assert "hunter2" not in str(raised.value)


def test_it_starts_before_redis_and_outlasts_its_restart(monitor, receiver, tmp_path):
    server = Valkey(tmp_path / "valkey", durable=True)
    monitor = Monitor(monitor.settings, monitor.directory, State(server.url, "test"))
    with notifying(monitor, subscriptions=[table(receiver)]) as notifier, server:
        eventually(notifier.is_settled)
        receiver.answer_next(STALL)
        raise_alert(monitor, "a")
        raise_alert(monitor, "a", "grew")
        eventually(lambda: receiver.requests)
        server.kill()
        receiver.release()
        server.start()
        receiver.wait_for(2)
    assert all(earlier <= later for earlier, later in pairwise(ids(receiver.requests)))


def test_its_own_subscriptions_come_back_if_redis_is_emptied(monitor, receiver):
    redis = monitor.state.redis
    with notifying(monitor, [receiver.url]) as notifier:
        raise_alert(monitor, "a")
        eventually(notifier.is_settled)
        redis.delete(*redis.keys(monitor.state.key("*")))
        raise_alert(monitor, "b")
        assert ids(receiver.wait_for(2)) == ["a1", "b1"]


def test_an_unknown_district_in_the_settings_is_warned_of(monitor, receiver, caplog):
    Notifier(configured(monitor, subscriptions=[table(receiver, districts=["Sindh", "Atlantis"])]))
    (warning,) = caplog.messages
    assert warning.startswith("subscription 'ops': ")
    assert "'Atlantis'" in warning
