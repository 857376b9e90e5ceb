"""What replicas rely on: each step is taken once, by whoever holds the lease."""

from datetime import UTC, datetime

import pytest

from floodglint.common.alerting.records import record_of
from floodglint.common.errors import SettingsError
from floodglint.common.store import subscriptions as subscription_store
from floodglint.common.store.deliveries import DeliveryStore, Move
from floodglint.common.store.subscriptions import SubscriptionStore
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.subscriptions import Cursor, Origin, Subscription

RECORD = record_of(Subscription(name="x", url="https://a.test"), Origin.COMMAND, "x")


def queue(state, *events):
    subscriptions = SubscriptionStore(state)
    subscriptions.put(RECORD, start=0)
    deliveries = [
        Delivery(
            subscription_id=RECORD.id,
            position=position,
            alert_id=f"{event_id}{position}",
            event_id=event_id,
            is_first=False,
            queued_at=datetime.now(UTC),
        )
        for position, event_id in enumerate(events)
    ]
    move = Move(RECORD.id, subscriptions.cursors()[RECORD.id], Cursor(position=99), deliveries)
    store = DeliveryStore(state)
    assert store.route([move])
    assert not store.route([move])
    return store


def test_a_notifier_whose_lease_has_passed_on_changes_nothing(state):
    store = queue(state, "a", "a")
    lapsed = store.claim(RECORD.id, lease_s=0)
    current = store.claim(RECORD.id, lease_s=300)
    assert lapsed.delivery == current.delivery
    store.renew([lapsed], 0)
    assert not store.finish(lapsed, "failed")
    assert store.claim(RECORD.id, 300) is None
    assert store.finish(current, "delivered")
    assert [each.alert_id for each in store.pending()] == ["a1"]


def test_a_resent_alert_goes_ahead_of_its_floods_later_ones(state):
    store = queue(state, *"a" * 12)
    store.finish(store.claim(RECORD.id, 300), "failed")
    store.finish(store.claim(RECORD.id, 300), "retry", pause_s=3600)
    assert store.poll().due == []
    assert store.resend(*store.failed())
    sent = []
    while claim := store.claim(RECORD.id, 300):
        sent.append(claim.delivery.position)
        store.finish(claim, "delivered")
    assert sent == list(range(12))


def test_removing_a_subscription_during_an_attempt_leaves_nothing_behind(state):
    store = queue(state, "a", "b", "a")
    store.finish(store.claim(RECORD.id, 300), "failed")
    claim = store.claim(RECORD.id, 300)
    SubscriptionStore(state).remove(RECORD.id)
    SubscriptionStore(state).disable(RECORD.id, "gone")
    assert not store.finish(claim, "retry")
    assert state.redis.keys(state.key("*")) == [state.key("subscriptions", "revision").encode()]


def test_the_number_of_subscriptions_is_limited(state, monkeypatch):
    monkeypatch.setattr(subscription_store, "MAX_SUBSCRIPTIONS", 1)
    store = SubscriptionStore(state)
    store.put(RECORD, 0)
    store.put(RECORD, 0)
    with pytest.raises(SettingsError, match="which is the limit"):
        store.put(RECORD.model_copy(update={"id": "other"}), 0)


def test_a_queue_that_appears_after_they_were_listed_is_declared_too(state, monkeypatch):
    store, listings = queue(state, "a:b", "c"), [[b"c"]]
    zrange = state.redis.zrange
    monkeypatch.setattr(
        state.redis, "zrange", lambda *a: listings.pop() if listings else zrange(*a)
    )
    assert store.claim(RECORD.id, 300).delivery.event_id == "a:b"
    assert not listings
