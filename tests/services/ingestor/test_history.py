from datetime import timedelta

import pytest

from floodglint.common.errors import BadFileError, NotFoundError, SettingsError
from floodglint.services.ingestor.history import History
from floodglint.services.ingestor.podaac.errors import UnavailableError
from floodglint.services.simulator.podaac import Fault
from tests.support.ingesting import downloads, run_once, sr_db_of, window_sr_db
from tests.support.podaac import DAY

pytestmark = pytest.mark.xdist_group("podaac")


def history(monitor, first=DAY, last=DAY):
    return History(monitor.directory, monitor.settings, first, last)


def test_it_says_how_much_there_is_before_it_fetches_any(monitor, stand_in, files):
    stand_in.add(path := files.long(by_variable=True))
    stand_in.add(files.small(DAY + timedelta(1)))
    with history(monitor) as past:
        assert (past.files, past.total_bytes) == (1, path.stat().st_size)
        assert not stand_in.requests("archive")
        assert not past.take(*past.granules).monitored
    assert stand_in.served_bytes() / 3 < past.transfer_bytes < past.total_bytes / 10


def test_a_bad_file_stops_nothing_and_a_second_run_fetches_only_it(monitor, stand_in, files):
    paths = [files.small(spacecraft=number) for number in (1, 2, 3)]
    for path in paths:
        stand_in.add(path)
    stand_in.fail(Fault.ARCHIVE_DOWN, name=paths[0].name)
    with history(monitor) as past:
        with pytest.raises(BadFileError, match="503"):
            past.take(past.granules[0])
        assert all(past.take(each).kept for each in past.granules[1:])
    stand_in.mend()
    stand_in.forget_requests()
    with history(monitor) as past:
        assert (past.archived_files, past.total_bytes) == (2, paths[0].stat().st_size)
        assert all(past.take(each).kept for each in past.granules)
    assert [each.name for each in stand_in.requests("archive")] == [paths[0].name]


def test_it_gives_up_when_the_whole_archive_is_down(monitor, stand_in, files):
    stand_in.add(files.small())
    stand_in.fail(Fault.ARCHIVE_DOWN)
    with history(monitor) as past:
        for _ in range(9):
            with pytest.raises(BadFileError):
                past.take(*past.granules)
        with pytest.raises(UnavailableError, match="10 files in a row"):
            past.take(*past.granules)


def test_the_monitor_takes_over_what_was_fetched_for_a_baseline(monitor, stand_in, files):
    stand_in.add(files.small())
    with history(monitor) as past:
        past.take(*past.granules)
    run_once(monitor)
    assert len(downloads(stand_in)) == 1
    assert [entry.monitored for entry in monitor.archive.entries()] == [True]
    assert window_sr_db(monitor) == sr_db_of(monitor, files.small())


def test_days_without_files_are_an_error(monitor):
    with pytest.raises(NotFoundError, match="no file from 2024-03-02 to 2024-03-02"):
        history(monitor)
    with pytest.raises(SettingsError, match="before the first"):
        history(monitor, last=DAY - timedelta(1))
