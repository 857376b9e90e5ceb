from datetime import UTC, date, datetime

import pytest

from floodglint.common.store.lease import Lease
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.ingest import FolderFile, WantedFile
from tests.support.servers import eventually


@pytest.fixture
def ledger(state):
    return Ledger(state, lease_s=3600)


def wanted(name, day=1, version=0, **facts):
    origin = FolderFile(path=name, stamp=(version, 0, 0))
    return WantedFile(
        id=name, name=name, day=date(2024, 1, day), origin=origin, settings_hash="", **facts
    )


def counts(ledger):
    found = ledger.status(datetime.now(UTC))
    return found.done_files, found.queued_files, found.backfill_files, found.failed_files


def test_new_files_go_forward_in_time_and_then_backfill_goes_back(ledger):
    old = [wanted("older", 1, is_backfill=True), wanted("old", 2, is_backfill=True)]
    ledger.offer([*old, wanted("second", 21), wanted("first", 20)])
    assert counts(ledger) == (0, 2, 2, 0)
    assert ledger.to_announce() == ["first", "second"]
    assert ledger.to_announce() == []
    assert ledger.claim("first")
    assert ledger.claim("old") is None
    assert ledger.claim("second")
    assert ledger.to_announce() == ["old", "older"]


def test_only_the_head_of_a_long_queue_is_on_the_bus(ledger):
    ledger.offer([wanted(f"file-{n:04}") for n in range(1200)])
    assert ledger.to_announce() == [f"file-{n:04}" for n in range(16)]
    ledger.claim("file-0000")
    assert ledger.to_announce() == ["file-0016"]
    assert len(ledger.known([f"file-{n:04}" for n in range(1300)])) == 1200


def test_a_file_has_one_reader_and_counts_once(ledger):
    ledger.offer([wanted("a")])
    claim = ledger.claim("a")
    assert ledger.claim("a") is None
    assert not ledger.is_drained
    for _ in range(2):
        ledger.settle(claim, "done")
    assert ledger.claim("a") is None
    assert (ledger.is_drained, counts(ledger)) == (True, (1, 0, 0, 0))


def test_a_version_that_comes_while_another_is_read_stays_queued(ledger):
    ledger.offer([wanted("a")])
    claim = ledger.claim("a")
    ledger.offer([wanted("a", version=1)])
    ledger.fail(claim, "corrupt", None)
    assert counts(ledger) == (0, 1, 0, 0)
    assert ledger.claim("a").file == wanted("a", version=1)


def test_a_stalled_reader_that_may_have_stored_old_bytes_last_reopens_the_file(ledger, state):
    ledger.offer([wanted("a")])
    stalled = Ledger(state, lease_s=0.01).claim("a")
    ledger.offer([wanted("a", version=1)])
    ledger.settle(eventually(lambda: ledger.claim("a")), "done")
    ledger.settle(stalled, "done")
    assert counts(ledger) == (0, 1, 0, 0)


def test_a_failed_file_waits_for_its_time_and_counts_its_attempts(ledger):
    ledger.offer([wanted("a")])
    ledger.fail(ledger.claim("a"), "503", retry_in_s=0)
    assert ledger.to_announce() == ["a"]
    ledger.fail(ledger.claim("a"), "504", retry_in_s=3600)
    assert (ledger.to_announce(), ledger.claim("a"), ledger.is_drained) == ([], None, True)
    [file] = ledger.open_files()
    assert (file.state, file.attempts, file.cause) == ("waiting", 2, "504")
    assert counts(ledger) == (0, 1, 0, 1)
    ledger.end_waiting()
    assert (ledger.is_drained, ledger.to_announce()) == (False, ["a"])


def test_status_shows_only_the_latest_of_many_failures(ledger):
    ledger.offer([wanted(f"file-{n:02}") for n in range(25)])
    for n in range(25):
        ledger.fail(ledger.claim(f"file-{n:02}"), "corrupt", None)
    found = ledger.status(datetime.now(UTC))
    assert (found.failed_files, len(found.failures), found.failures[0].name) == (25, 10, "file-24")


def test_a_lease_is_one_holders_until_released(state):
    one, other = Lease(state, "poll", 3600), Lease(state, "poll", 3600)
    assert [one.acquire(), other.acquire(), one.acquire()] == [True, False, True]
    other.release()
    assert not other.acquire()
    one.release()
    one.renew()
    assert other.acquire()


def test_a_lapsed_holder_neither_renews_nor_releases_the_next_ones_lease(state):
    lapsed, holder = Lease(state, "poll", 7200), Lease(state, "poll", 3600)
    assert lapsed.acquire()
    state.redis.delete(lapsed.key)
    assert holder.acquire()
    lapsed.renew()
    lapsed.release()
    assert 0 < state.redis.ttl(holder.key) <= 3600
    holder.release()
    assert lapsed.acquire()


def test_the_settings_hash_is_stored_under_the_released_key(state, ledger):
    file = wanted("a").model_copy(update={"settings_hash": "0123"})
    ledger.offer([file])
    assert b'"recipe":"0123"' in state.redis.hget(state.key("ledger", "files"), "a")
    assert ledger.known(["a"]) == {"a": file}
