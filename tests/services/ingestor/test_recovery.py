"""Replicas, crashes and losses."""

from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest

from floodglint.common.bus.interface import Topic
from floodglint.common.errors import PermanentError, RetryableError
from floodglint.common.store import window
from floodglint.common.store.lease import Lease
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.maps import Mode
from floodglint.services.ingestor.podaac.catalogue import Catalogue
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.simulator.podaac import Fault
from tests.support.ingesting import (
    downloads,
    ingesting,
    published,
    run_once,
    sr_db_of,
    status,
    window_sr_db,
)
from tests.support.podaac import DAY
from tests.support.servers import eventually


def polled(monitor, **options):
    """A poller that has filled the ledger, and still holds the lease."""
    poller = Ingestor(monitor, Mode.LIVE, **options).services[0]
    poller.step()
    return poller


@pytest.mark.parametrize("bus", ["streams", "kafka"])
def test_replicas_share_the_files_and_only_one_polls(new_monitor, stand_in, files, bus, request):
    kafka = (
        {"kafka_bootstrap": request.getfixturevalue("tansu").bootstrap} if bus == "kafka" else {}
    )
    paths = [files.small(spacecraft=number) for number in range(1, 9)]
    for path in paths:
        stand_in.add(path)
    stand_in.fail(Fault.STALL)
    first = new_monitor(**kafka)
    second = new_monitor(namespace=first.state.namespace, **kafka)
    with ingesting(first) as one, ingesting(second) as other:
        one.wait_until(lambda: len(downloads(stand_in)) == 2)  # One each, at the same time.
        stand_in.mend()
        one.wait_until(lambda: one.is_idle() and other.is_idle())
        assert len(stand_in.requests("catalogue", "collections.umm_json")) == 1
    assert sorted(downloads(stand_in)) == [path.name for path in paths]
    assert status(first).done_files == 8


def test_a_replica_that_does_not_poll_has_its_backfill_done(monitor, stand_in, files):
    stand_in.add(files.small())
    stand_in.add(files.small(DAY - timedelta(20)))
    with ingesting(monitor) as host:
        host.wait_until(host.is_idle)
        assert run_once(monitor, since=DAY - timedelta(30)).done_files == 2


def test_a_clean_stop_in_a_download_frees_the_poll_and_the_file_at_once(
    new_monitor, stand_in, files
):
    monitor = new_monitor(ingest={"timeout_s": 3600})
    stand_in.add(files.small())
    stand_in.fail(Fault.STALL)
    with ingesting(monitor, lease_s=3600) as host:
        host.wait_until(stand_in.served_bytes)
    stand_in.mend()
    assert (status(monitor).queued_files, status(monitor).failed_files) == (1, 0)
    assert run_once(monitor).done_files == 1


def test_what_a_dead_replica_held_passes_on(monitor, stand_in, files):
    stand_in.add(files.small())
    with ExitStack() as stack:
        stack.callback(polled(monitor, lease_s=0.5).close)
        ledger = Ledger(monitor.state, lease_s=0.5)
        assert ledger.claim(*ledger.to_announce())
        assert run_once(monitor).done_files == 1


def test_leases_are_kept_through_a_long_download(monitor, stand_in, files):
    stand_in.add(files.small())
    stand_in.fail(Fault.STALL)
    with ingesting(monitor, lease_s=2) as host:
        host.wait_until(stand_in.served_bytes)
        (clock := Lease(monitor.state, "clock", 2.5)).acquire()
        eventually(lambda: not monitor.state.redis.exists(clock.key))
        assert Ledger(monitor.state).claim("cyg07-20240302") is None


def test_a_file_whose_message_is_lost_is_announced_again(monitor, stand_in, files):
    stand_in.add(files.small())
    polled(monitor).close()
    assert Ledger(monitor.state, lease_s=0.2).to_announce()
    assert run_once(monitor).done_files == 1


def test_a_file_that_keeps_killing_its_reader_is_set_aside(monitor, stand_in, files):
    stand_in.add(files.small())
    polled(monitor).close()
    for _ in range(5):
        eventually(lambda: Ledger(monitor.state, lease_s=0.01).claim("cyg07-20240302"))
    [failure] = run_once(monitor).failures
    assert failure.cause == "the ingestor died 5 times while reading it"
    assert not downloads(stand_in)


def test_an_outage_of_the_bus_costs_no_second_download(monitor, stand_in, files, monkeypatch):
    outages, publish = [RetryableError("the bus is away")], monitor.bus.publish

    def failing_once(topic, messages):
        if topic == Topic.SAMPLES and outages:
            raise outages.pop()
        publish(topic, messages)

    monkeypatch.setattr(monitor.bus, "publish", failing_once)
    stand_in.add(files.small())
    assert run_once(monitor).done_files == len(downloads(stand_in)) == 1
    assert window_sr_db(monitor) == sr_db_of(monitor, files.small())


def test_samples_that_the_bus_lost_are_sent_again(monitor, stand_in, files, monkeypatch):
    stand_in.add(files.small())
    monkeypatch.setattr(window, "_EXPECT_S", -1)
    run_once(monitor, mapping=False)
    monitor.state.redis.delete(monitor.state.key("bus", Topic.SAMPLES))
    with ingesting(monitor, mapping=False) as host:
        host.wait_until(lambda: published(monitor))
    assert published(monitor)[0].mode == Mode.SIMULATED


def test_when_redis_is_lost_the_window_comes_back_from_the_archive(monitor, stand_in, files):
    paths = [files.small(spacecraft=number) for number in (1, 2, 3)]
    for path in paths:
        stand_in.add(path)
    with ingesting(monitor) as host:
        host.wait_until(host.is_idle)
        stand_in.forget_requests()
        [damaged] = monitor.directory.archive.rglob("cyg02*.parquet")
        damaged.write_bytes(b"rot")
        monitor.state.redis.delete(*monitor.state.redis.keys(monitor.state.key("*")))
        host.wait_until(host.is_idle)
    assert [each.name for each in stand_in.requests("archive")] == [paths[1].name]
    assert window_sr_db(monitor) == sr_db_of(monitor, *paths)


def test_a_poll_during_which_redis_is_lost_does_not_count(monitor, stand_in, files, monkeypatch):
    def lose_redis_and_search(*arguments, **conditions):
        monkeypatch.setattr(Catalogue, "search", search)
        monitor.state.redis.delete(*monitor.state.redis.keys(monitor.state.key("*")))
        return search(*arguments, **conditions)

    stand_in.add(files.small(), listed_at=datetime.now(UTC) - timedelta(2))
    run_once(monitor)
    search = Catalogue.search
    monkeypatch.setattr(Catalogue, "search", lose_redis_and_search)
    assert run_once(monitor).done_files == 1


def test_a_one_off_run_hears_of_the_failed_poll_of_another_replica(monitor, stand_in):
    stand_in.fail(Fault.CATALOGUE_DOWN)
    with ingesting(monitor) as host:
        host.wait_until(lambda: status(monitor).poll_error)
        with pytest.raises(PermanentError, match="the catalogue answered 503"):
            run_once(monitor)


def test_a_message_that_cannot_be_read_blocks_nothing(monitor, stand_in, files):
    monitor.bus.publish(Topic.FILES, [("a", b"{"), ("b", b'{"id": "never-heard-of"}')])
    stand_in.add(files.small())
    assert run_once(monitor).done_files == 1
    assert monitor.state.redis.xlen(monitor.state.key("bus", Topic.DEAD_LETTERS)) == 1
