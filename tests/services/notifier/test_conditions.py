"""Telling the operator of the monitor's own condition."""

from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client import REGISTRY
from pydantic import ValidationError

from floodglint.common.runtime.conditions import present_conditions
from floodglint.common.store.conditions import ConditionStore
from floodglint.common.store.feed import Feed
from floodglint.schemas.box import Box
from floodglint.schemas.conditions import Condition, ConditionRecord
from floodglint.schemas.subscriptions import (
    Cursor,
    NotifySettings,
    Subscription,
    SubscriptionRequest,
)
from floodglint.services.api.subscription_manager import SubscriptionManager
from floodglint.services.monitor.gauges import status_gauges
from floodglint.services.notifier import service
from floodglint.services.notifier.conditions import ConditionChecker, route_conditions, settled
from tests.support.alerts import configured, notifying, raise_alert
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import eventually

AT_ONCE = {"degraded_after_s": 0, "recovered_after_s": 0}
START = datetime(2024, 3, 1, tzinfo=UTC)


@pytest.fixture
def live(monitor, monkeypatch):
    monkeypatch.setattr(service, "_REVIEW_S", 0.05)
    monitor.directory.note_feed(live=True)
    return configured(monitor, ingest={"min_free_mb": 0})


def told(minutes, listens=lambda minute: True):
    """What a subscriber hears of a disk that is full in the minutes marked x, with restarts."""
    record, cursor, heard = ConditionRecord(), Cursor(position=0), []
    for minute, mark in enumerate(minutes):
        now = START + timedelta(minutes=minute)
        present = {Condition.FULL_DISK: f"{minute} MB free"} if mark == "x" else {}
        stored = settled(record, present, now, NotifySettings()).model_dump_json()
        record = ConditionRecord.model_validate_json(stored)
        if listens(minute):
            cursor, sent = route_conditions("s", cursor, record.latest.values(), now)
            cursor = Cursor.model_validate_json(cursor.model_dump_json())
            heard += [(minute, each.condition_change.is_degraded) for each in sent]
    return heard


def test_a_condition_that_comes_and_goes_is_told_once_it_has_stayed():
    assert told("xxxx." * 20) == []
    assert told("x" * 6 + ("." * 29 + "x") * 5 + "." * 99) == [(5, True), (186, False)]
    assert told(("x" * 10 + "." * 40) * 2) == [(5, True), (40, False), (55, True), (90, False)]


def test_a_late_subscriber_hears_of_what_stands_and_not_of_what_is_over():
    minutes = "x" * 10 + "." * 40
    assert told(minutes, lambda minute: minute >= 8) == [(8, True), (40, False)]
    assert told(minutes, lambda minute: minute >= 45) == []


def test_replicas_and_restarts_tell_each_change_once_in_order_and_only_on_request(live):
    feed = Feed(live.state)
    with Receiver() as operator, Receiver() as analyst, Receiver() as hook:
        tables = [
            {"name": "operator", "url": operator.url, "about": ["monitor"]},
            {"name": "analyst", "url": analyst.url},
        ]
        changes = {"subscriptions": tables, "notify": AT_ONCE}
        operator.answer = 503
        with notifying(live, [hook.url], **changes), notifying(live, **changes):
            feed.note_login("the token was refused")
            eventually(lambda: len(operator.requests) > 1)
        feed.note_login(None)
        with notifying(live, [hook.url], **changes) as notifier, notifying(live, **changes):
            eventually(lambda: len(SubscriptionManager(live).deliveries()) == 2)
            operator.answer = 204
            raise_alert(live, "a")
            eventually(notifier.is_settled)

    degraded, recovered = (each.json for each in operator.accepted)
    assert (degraded["type"], recovered["type"]) == ("monitor.degraded", "monitor.recovered")
    assert degraded["data"]["condition"] == "refused_credentials"
    assert "the token was refused" in degraded["data"]["description"]
    assert degraded["data"]["since"] == recovered["data"]["since"]
    assert {each.id for each in operator.requests} == {
        each["data"]["message_id"] for each in (degraded, recovered)
    }
    assert [each.id for each in analyst.requests + hook.requests] == ["a1", "a1"]
    assert live.events.alert_count() == 1


def test_a_replicas_older_look_does_not_undo_what_another_has_since_found(live, monkeypatch):
    monitor = configured(live, notify=AT_ONCE)

    def overtaken(*arguments):
        before = present_conditions(*arguments)
        monkeypatch.setattr(look, present_conditions)
        Feed(live.state).note_login("the token was refused")
        ConditionChecker(monitor).check_if_due()
        return before

    look = "floodglint.services.notifier.conditions.present_conditions"
    monkeypatch.setattr(look, overtaken)
    (checker := ConditionChecker(monitor)).check_if_due()
    assert [(each.serial, each.is_degraded) for each in checker.latest()] == [(1, True)]


def test_each_condition_is_found_and_has_its_metric(live):
    def degraded(monitor):
        with status_gauges(monitor):
            read = REGISTRY.get_sample_value
            values = {c.value: read("floodglint_degraded", {"condition": c}) for c in Condition}
        assert set(values.values()) <= {0, 1}
        return [name for name, value in values.items() if value]

    assert degraded(live) == []
    assert degraded(configured(live, ingest={"min_free_mb": 10**9})) == ["full_disk"]
    Feed(live.state).note_listing(datetime.now(UTC) - timedelta(4))
    assert degraded(live) == ["stale_feed"]
    Feed(live.state).note_login("refused")
    ConditionStore(live.state).report({Condition.EXPIRING_TOKEN: "soon"})
    live.directory.remember(Box.of(67, 25, 68, 26))
    assert degraded(live) == ["stale_feed", "refused_credentials", "expiring_token", "no_baseline"]
    live.directory.note_feed(live=False)
    assert degraded(live) == []


def test_an_ingestors_report_stands_until_none_has_seen_it_for_a_minute(live):
    store, reports = ConditionStore(live.state), live.state.key("conditions", "reports")
    store.report({Condition.FULL_DISK: "no room"})
    live.state.redis.hincrby(reports, "full_disk:present", -86_400)
    assert present_conditions(live, START) == {Condition.FULL_DISK: "no room"}
    store.report({Condition.FULL_DISK: None})
    assert present_conditions(live, START) == {}
    store.report({Condition.FULL_DISK: "no room"})
    store.report({Condition.FULL_DISK: None})  # Another replica.
    assert present_conditions(live, START) == {Condition.FULL_DISK: "no room"}


def test_only_the_operator_may_ask_and_not_in_cap():
    fields = {"name": "x", "url": "https://a.test", "about": ["monitor"]}
    with pytest.raises(ValidationError, match="Extra inputs"):
        SubscriptionRequest(**fields)
    with pytest.raises(ValidationError, match="CAP is for floods alone"):
        Subscription(**fields, format="cap")


def test_a_subscription_to_the_monitor_alone_is_tested_with_such_a_message(monitor):
    manager = SubscriptionManager(monitor)
    with Receiver() as receiver:
        fields = {"url": receiver.url, "secret": SECRET, "about": ["monitor"], "format": "slack"}
        made = manager.subscribe(Subscription(name="x", **fields), trusted=True)
        assert manager.test(made.id).delivered
    assert receiver.alerts[0]["text"].startswith("[Test] Flood monitor degraded: no new data")
