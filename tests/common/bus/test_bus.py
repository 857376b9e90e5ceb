"""One suite for both back ends, on real servers."""

import base64
import logging
import threading
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, errors
from kafka.coordinator.assignors.range import RangePartitionAssignor

from floodglint.common.bus import kafka_member
from floodglint.common.bus.inbox import Inbox, one_by_one
from floodglint.common.bus.interface import MAX_MESSAGE_BYTES, Topic
from floodglint.common.bus.kafka import KafkaBus
from floodglint.common.bus.streams import StreamsBus
from floodglint.common.errors import PermanentError, RetryableError, SettingsError
from floodglint.common.store.state import State
from floodglint.schemas.connections import KafkaSettings
from floodglint.schemas.messages import DeadLetter
from tests.support.servers import MockKafka, Tansu, Valkey, eventually

SERVERS = {"streams": "valkey", "kafka": "tansu", "mock": "mock_kafka"}
ALSO_ON_THE_MOCK = pytest.mark.parametrize("bus", SERVERS, indirect=True)
"""Each join takes seconds there, so it is kept for the tests that depend on the group."""


def connect(server, namespace):
    if isinstance(server, MockKafka):
        return server.bus(namespace)
    if isinstance(server, Tansu):
        return KafkaBus(server.bootstrap, namespace, KafkaSettings())
    return StreamsBus(State(server.url, namespace), abandoned_ms=2000)


@pytest.fixture(params=["streams", "kafka"])
def bus(request, namespace):
    server = request.getfixturevalue(SERVERS[request.param])
    with closing(connect(server, namespace)) as bus:
        yield bus


def numbered(count, start=0):
    return [(f"key{n}", b"%d" % n) for n in range(start, start + count)]


def receive(consumer, count, *, commit=True):
    values = []

    def have_all():
        if deliveries := consumer.poll(count - len(values), 0.1):
            values.extend(delivery.value for delivery in deliveries)
            if commit:
                consumer.commit(deliveries)
        return len(values) >= count

    eventually(have_all)
    return values


def test_messages_sent_before_any_consumer_arrive_in_order_for_a_key(bus):
    values = [bytes([n, 0, 255]) for n in range(50)]
    bus.publish(Topic.SAMPLES, [("tile", value) for value in values])
    with closing(bus.consumer(Topic.SAMPLES, "group")) as consumer:
        assert receive(consumer, 50) == values


def test_each_group_gets_every_message_of_its_topic_only(bus):
    bus.publish(Topic.TILES, numbered(5))
    bus.publish(Topic.SAMPLES, numbered(5, start=100))
    with (
        closing(bus.consumer(Topic.TILES, "one")) as one,
        closing(bus.consumer(Topic.TILES, "two")) as two,
    ):
        first, second = receive(one, 5, commit=False), receive(two, 5, commit=False)
    assert sorted(first) == sorted(second) == [b"0", b"1", b"2", b"3", b"4"]


@ALSO_ON_THE_MOCK
def test_only_uncommitted_messages_come_again(bus):
    bus.publish(Topic.TILES, [("key", b"done")])
    with closing(bus.consumer(Topic.TILES, "group")) as first:
        assert receive(first, 1) == [b"done"]
        bus.publish(Topic.TILES, [("key", b"undone")])
        assert receive(first, 1, commit=False) == [b"undone"]
    with closing(bus.consumer(Topic.TILES, "group")) as second:
        assert receive(second, 1) == [b"undone"]


def test_members_of_a_group_share_the_work(bus):
    got, stop = {"a": set(), "b": set()}, threading.Event()

    def work(name):
        with closing(bus.consumer(Topic.TILES, "group")) as consumer:
            while not stop.is_set():
                if deliveries := consumer.poll(2, 0.1):
                    got[name].update(delivery.value for delivery in deliveries)
                    consumer.commit(deliveries)

    threads = [threading.Thread(target=work, args=(name,)) for name in got]
    for thread in threads:
        thread.start()
    sent = []

    def both_have_some():
        sent.extend(more := numbered(6, start=len(sent)))
        bus.publish(Topic.TILES, more)
        time.sleep(0.1)
        return got["a"] - got["b"] and got["b"] - got["a"]

    try:
        eventually(both_have_some)
        eventually(lambda: got["a"] | got["b"] == {value for _, value in sent})
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def test_the_largest_message_passes_and_a_larger_one_is_refused(bus):
    import random

    largest = random.Random(1).randbytes(MAX_MESSAGE_BYTES)
    bus.publish(Topic.SAMPLES, [("key", largest)])
    with closing(bus.consumer(Topic.SAMPLES, "group")) as consumer:
        assert receive(consumer, 1) == [largest]
    with pytest.raises(PermanentError, match="1,000,001 bytes"):
        bus.publish(Topic.SAMPLES, [("key", largest + b"!")])


def take(inbox):
    with inbox.take(0.1) as messages:
        return messages


def test_an_unreadable_message_is_set_aside_and_blocks_nothing(bus):
    bus.publish(Topic.TILES, [("key", b"1"), ("key", b"junk"), ("key", b"2")])
    got = []
    with closing(Inbox(bus, Topic.TILES, "group", one_by_one(int), limit=10)) as inbox:
        eventually(lambda: got.extend(take(inbox)) or len(got) == 2)
    assert got == [1, 2]
    with closing(bus.consumer(Topic.DEAD_LETTERS, "reader")) as consumer:
        letter = DeadLetter.model_validate_json(receive(consumer, 1)[0])
    assert (letter.topic, base64.b64decode(letter.start_base64)) == ("tiles", b"junk")


def test_messages_whose_work_failed_are_given_again(bus):
    bus.publish(Topic.TILES, [("key", b"7")])

    def fail():
        with inbox.take(0.1) as messages:
            if messages:
                raise RetryableError("the store is away")

    with closing(Inbox(bus, Topic.TILES, "group", one_by_one(int), limit=10)) as inbox:
        with pytest.raises(RetryableError):
            eventually(fail)
        assert take(inbox) == [7]


@ALSO_ON_THE_MOCK
def test_long_work_keeps_its_message_and_loses_none_that_came_meanwhile(bus):
    bus.publish(Topic.FILES, [("key", b"1")])

    def work_long():
        with inbox.take(0.1) as messages:
            if messages:
                bus.publish(Topic.FILES, [("key", b"2")])
                time.sleep(3)
            return messages

    with closing(Inbox(bus, Topic.FILES, "group", one_by_one(int), limit=1)) as inbox:
        assert eventually(work_long) == [1]
        assert eventually(lambda: take(inbox)) == [2]


def test_streams_give_a_silent_members_messages_to_another_but_not_a_busy_ones(state):
    bus = StreamsBus(state, abandoned_ms=1000)
    bus.publish(Topic.FILES, [("key", b"job")])
    busy, other = (bus.consumer(Topic.FILES, "group") for _ in range(2))
    assert receive(busy, 1, commit=False) == [b"job"]
    for _ in range(15):
        busy.keep_alive()
        assert other.poll(1, 0.1) == []
    assert receive(other, 1) == [b"job"]


def test_streams_keep_only_what_is_not_yet_committed(state):
    bus = StreamsBus(state)
    bus.publish(Topic.SAMPLES, numbered(5))
    slow, quick = (bus.consumer(Topic.SAMPLES, "group") for _ in range(2))
    receive(quick, 2)
    receive(slow, 1, commit=False)
    receive(quick, 2)
    bus.trim()
    left = state.redis.xrange(state.key("bus", "samples"))
    assert [fields[b"value"] for _, fields in left] == [b"2", b"3", b"4"]


def test_a_commit_deletes_only_what_every_group_has_had(state):
    bus, stream = StreamsBus(state), state.key("bus", "samples")
    bus.publish(Topic.SAMPLES, numbered(12))
    ahead, behind = (bus.consumer(Topic.SAMPLES, name) for name in ("ahead", "behind"))
    receive(behind, 2)
    assert state.redis.xlen(stream) == 10
    receive(ahead, 9)
    assert state.redis.xlen(stream) == 10
    receive(behind, 10)
    assert [fields[b"value"] for _, fields in state.redis.xrange(stream)] == [b"11"]
    last = ahead.poll(1, 1)
    state.redis.delete(stream)
    ahead.commit(last)
    assert not state.redis.exists(stream)


@pytest.mark.parametrize("kind", [Valkey, Tansu])
def test_an_outage_is_a_retryable_error_and_work_goes_on_after_it(kind, tmp_path):
    server = kind(tmp_path)
    with closing(connect(server, "test")) as bus, closing(bus.consumer(Topic.TILES, "g")) as reader:
        with pytest.raises(RetryableError, match=f"{server.port} is not available"):
            bus.publish(Topic.TILES, [("key", b"lost")])
        with server:
            bus.publish(Topic.TILES, [("key", b"sent")])
            assert receive(reader, 1) == [b"sent"]


def test_a_failure_to_reach_kafka_leaves_no_thread_behind(monkeypatch):
    bus = KafkaBus("127.0.0.1:0", "test", KafkaSettings())
    options = bus._connection() | {"bootstrap_timeout_ms": 50}
    monkeypatch.setattr(bus, "_connection", lambda: options)
    before = set(threading.enumerate())
    with pytest.raises(RetryableError):
        bus.publish(Topic.TILES, [("key", b"lost")])
    assert set(threading.enumerate()) <= before


def test_a_busy_member_joins_once_when_another_arrives(mock_kafka, namespace, caplog, monkeypatch):
    def assign_late(*arguments):
        time.sleep(1.5)  # The mock refuses a follower whose SyncGroup comes after the leader's.
        return assign(*arguments)

    assign = RangePartitionAssignor.assign
    monkeypatch.setattr(RangePartitionAssignor, "assign", staticmethod(assign_late))
    caplog.set_level(logging.INFO, "kafka.coordinator")
    caplog.set_level(logging.INFO, "floodglint")

    def logged(words):
        return sum(words in record.getMessage() for record in caplog.records)

    def work_while_another_joins():
        with busy.take(0.1) as messages:
            if messages:
                caplog.clear()
                with closing(bus.consumer(Topic.FILES, "group")) as newcomer:
                    eventually(lambda: have_both_joined(newcomer))
                    joins.append(logged("(Re-)joining group"))
            return messages

    def have_both_joined(member):
        member.poll(1, 0.1)
        return logged("Setting newly assigned partitions") >= 2

    joins = []
    with closing(mock_kafka.bus(namespace)) as bus:
        bus.publish(Topic.FILES, [("key", b"1")])
        with closing(Inbox(bus, Topic.FILES, "group", one_by_one(int), limit=1)) as busy:
            assert eventually(work_while_another_joins) == [1]
    assert joins == [2]


@pytest.mark.parametrize(("factor", "asked"), [(None, -1), (3, 3)])
def test_a_policy_that_refuses_the_topics_is_permanent(
    tansu, namespace, monkeypatch, factor, asked
):
    def refuse(_, topics):  # Neither broker here has policies.
        (shape,) = topics.values()
        raise errors.PolicyViolationError(f"replication factor {shape['replication_factor']}")

    monkeypatch.setattr(KafkaAdminClient, "create_topics", refuse)
    bus = KafkaBus(tansu.bootstrap, namespace, KafkaSettings(replication_factor=factor))
    with pytest.raises(SettingsError, match=f"PolicyViolation.*replication factor {asked}"):
        bus.publish(Topic.TILES, [("key", b"value")])


def test_an_idle_member_notices_that_the_brokers_are_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(kafka_member, "_QUIET_S", 0)
    server = Tansu(tmp_path)
    with closing(connect(server, "test")) as bus, closing(bus.consumer(Topic.TILES, "g")) as reader:
        with server:
            assert reader.poll(1, 0.1) == reader.poll(1, 0.1) == []
        monkeypatch.setattr(kafka_member, "REQUEST_S", 1)
        with pytest.raises(RetryableError, match="is not available"):
            eventually(lambda: reader.poll(1, 0.1))
