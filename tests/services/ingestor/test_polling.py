"""Which files are wanted."""

from datetime import UTC, datetime, timedelta

import pytest

from floodglint.common.errors import PermanentError, SettingsError
from floodglint.common.store.feed import Feed
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.simulator.podaac import Fault, cmr
from tests.support.ingesting import (
    downloads,
    ingesting,
    published,
    run_once,
    sr_db_of,
    status,
    window_sr_db,
)
from tests.support.podaac import BOX, DAY
from tests.support.servers import eventually

NOW = datetime.now(UTC)


def ago(days):
    return DAY - timedelta(days)


def listed(stand_in, files, *days_back, listed_at=None):
    paths = [files.small(ago(days)) for days in days_back]
    for path in paths:
        stand_in.add(path, listed_at=listed_at)
    return [path.name for path in paths]


def test_a_first_start_fills_the_window_that_ends_on_the_newest_file(monitor, stand_in, files):
    names = listed(stand_in, files, 15, 14, 3, 0)
    assert run_once(monitor).done_files == 3
    assert downloads(stand_in) == names[1:]
    assert window_sr_db(monitor) == sr_db_of(monitor, *(files.small(ago(n)) for n in (14, 3, 0)))
    assert monitor.window.progress().mode == Mode.SIMULATED


def test_a_later_start_asks_only_for_what_is_new(monitor, stand_in, files):
    listed(stand_in, files, 1, listed_at=NOW - timedelta(2))
    run_once(monitor)
    stand_in.forget_requests()
    # It became searchable an hour after its revision date.
    names = listed(stand_in, files, 0, listed_at=NOW - timedelta(hours=1))
    assert run_once(monitor).done_files == 2
    assert downloads(stand_in) == names
    searches = [r for r in stand_in.requests("catalogue") if r.name == "granules.umm_json"]
    assert all("updated_since" in each.query for each in searches)


def test_the_daily_sweep_finds_a_record_that_came_days_after_its_date(monitor, stand_in, files):
    listed(stand_in, files, 0)
    run_once(monitor)
    listed(stand_in, files, 2, listed_at=NOW - timedelta(3))
    assert run_once(monitor).done_files == 1
    feed = Feed(monitor.state)
    feed.end_poll(
        feed.begin_poll(), feed.search.model_copy(update={"swept_at": NOW - timedelta(hours=25)})
    )
    assert run_once(monitor).done_files == 2
    assert feed.search.swept_at > NOW - timedelta(hours=1)


def test_an_old_file_that_is_reprocessed_is_not_fetched(monitor, stand_in, files):
    names = listed(stand_in, files, 0)
    run_once(monitor)
    listed(stand_in, files, 400)
    run_once(monitor)
    assert downloads(stand_in) == names


def test_an_earlier_start_date_backfills_what_was_listed_long_ago(monitor, stand_in, files):
    names = listed(stand_in, files, 0, 20, 30, 31, listed_at=NOW - timedelta(9))
    run_once(monitor)
    assert run_once(monitor, since=ago(30)).done_files == 3
    assert downloads(stand_in) == names[:3]


def test_a_new_region_reads_the_window_again(monitor, stand_in, files):
    monitor.directory.forget(BOX)
    monitor.directory.remember(Box.of(142, -34, 143, -32))
    listed(stand_in, files, 0, listed_at=NOW - timedelta(9))
    with ingesting(monitor) as host:
        host.wait_until(host.is_idle)
        half = window_sr_db(monitor)
        monitor.directory.remember(Box.of(143, -34, 144, -32))
        host.wait_until(lambda: len(downloads(stand_in)) == 2 and host.is_idle())
    assert 0 < len(half) < len(window_sr_db(monitor))
    assert window_sr_db(monitor) == sr_db_of(monitor, files.small())


def test_a_new_collection_is_searched_from_the_start(monitor, stand_in, files, monkeypatch):
    listed(stand_in, files, 0, listed_at=NOW - timedelta(9))
    run_once(monitor)
    monkeypatch.setattr(cmr, "_CONCEPT_ID", "C2-POCLOUD")
    monkeypatch.setitem(cmr._COLLECTION, "collection_concept_id", "C2-POCLOUD")
    stand_in.add(files.small(seed=1), listed_at=NOW - timedelta(10))
    assert run_once(monitor).done_files == 1
    assert window_sr_db(monitor) == sr_db_of(monitor, files.small(seed=1))


def test_backfill_gives_way_to_a_new_file_and_goes_on_after_a_stop(new_monitor, stand_in, files):
    monitor = new_monitor(ingest={"poll_s": 0.1})
    current, *old = listed(stand_in, files, 1, 20, 21, 22)
    run_once(monitor)
    stand_in.fail(Fault.STALL, name=old[0])
    with ingesting(monitor, since=ago(30)) as host:
        host.wait_until(lambda: stand_in.served_bytes(old[0]))
        [new] = listed(stand_in, files, 0)
        host.wait_until(lambda: status(monitor).queued_files == 1)
        stand_in.fail(Fault.SLOW, name=old[2])
        stand_in.mend(Fault.STALL)
        host.wait_until(lambda: old[2] in downloads(stand_in))
    assert downloads(stand_in)[:4] == [current, old[0], new, old[1]]
    stand_in.mend()
    assert run_once(monitor).done_files == 5


@pytest.mark.parametrize("fault", [Fault.GARBLED_REPLY, Fault.TIMED_OUT, Fault.CATALOGUE_DOWN])
def test_a_failed_poll_is_an_error_and_leaves_the_watermark(monitor, stand_in, files, fault):
    listed(stand_in, files, 1)
    run_once(monitor)
    feed = Feed(monitor.state)
    before = feed.search.model_copy(update={"watermark": NOW - timedelta(5)})
    feed.end_poll(feed.begin_poll(), before)
    listed(stand_in, files, 0, listed_at=NOW - timedelta(4))
    stand_in.fail(fault)
    with pytest.raises(PermanentError, match=r"the poll failed: .*catalogue"):
        run_once(monitor)
    assert feed.search == before
    assert "catalogue" in status(monitor).poll_error
    stand_in.mend()
    after = run_once(monitor)
    assert (after.done_files, after.poll_error) == (2, None)


def test_a_running_monitor_outlasts_an_outage_of_the_catalogue(new_monitor, stand_in, files):
    monitor = new_monitor(ingest={"poll_s": 0.1})
    listed(stand_in, files, 0)
    stand_in.fail(Fault.CATALOGUE_DOWN)
    with ingesting(monitor) as host:
        host.wait_until(lambda: status(monitor).poll_error)
        assert not host.is_idle()
        stand_in.mend()
        host.wait_until(host.is_idle)
    assert status(monitor).done_files == 1


def test_a_wrong_collection_fails_the_start(new_monitor):
    monitor = new_monitor(ingest={"collection": "CYGNSS_L1_V3.20"})
    with pytest.raises(SettingsError, match="has no collection"), ingesting(monitor) as host:
        eventually(host.stopping.is_set)


def test_delays_are_told_apart_and_a_long_silence_is_a_stale_feed(monitor, stand_in, files):
    day_end = datetime(DAY.year, DAY.month, DAY.day, 23, 59, 59, tzinfo=UTC)
    listed(stand_in, files, 0, listed_at=day_end + timedelta(6))
    first = run_once(monitor)
    assert (first.nasa_delay_s, first.our_delay_s) == (6 * 86_400, None)
    assert first.is_stale
    assert not Ledger(monitor.state).status(day_end + timedelta(8)).is_stale

    listed(stand_in, files, 1, listed_at=datetime.now(UTC) - timedelta(hours=1))
    second = run_once(monitor)
    assert 3600 < second.our_delay_s < 3900
    assert not second.is_stale


def test_an_empty_catalogue_is_idle_and_its_first_file_is_found(monitor, stand_in, files):
    assert run_once(monitor).done_files == 0
    assert Ledger(monitor.state).status(NOW + timedelta(4)).is_stale
    listed(stand_in, files, 0, listed_at=NOW - timedelta(9))
    assert run_once(monitor).done_files == 1


def test_the_catalogues_word_makes_a_rehearsal_and_keeps_real_data_out_of_it(
    new_monitor, stand_in, files, tmp_path, monkeypatch
):
    stand_in.add(files.unmarked())
    run_once(rehearsal := new_monitor(), mapping=False)
    assert {header.mode for header in published(rehearsal)} == {Mode.SIMULATED}

    record = cmr._collection()
    del record["umm"]["AdditionalAttributes"]
    monkeypatch.setattr(cmr, "_collection", lambda: record)
    with pytest.raises(SettingsError, match=r"holds simulated data.*another --data-dir"):
        run_once(new_monitor())

    (tmp_path / "data").rename(tmp_path / "rehearsal")
    run_once(live := new_monitor(), mapping=False)
    assert {header.mode for header in published(live)} == {Mode.LIVE}


def test_a_start_date_that_can_only_be_a_mistake_is_refused(monitor, tmp_path):
    with pytest.raises(SettingsError, match="in the future"):
        Ingestor(monitor, Mode.LIVE, since=NOW.date() + timedelta(2))
    with pytest.raises(SettingsError, match="--watch takes every file"):
        Ingestor(monitor, Mode.LIVE, since=DAY, watch=tmp_path)
