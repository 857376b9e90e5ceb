import os
import shutil

import pytest

from floodglint.common.errors import SettingsError
from floodglint.common.store.feed import Feed
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.maps import Mode
from floodglint.services.ingestor import folder_finder
from floodglint.services.ingestor.intake import Intake
from tests.support.ingesting import ingesting, published, run_once, sr_db_of, status, window_sr_db


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in" / "deeper").mkdir(parents=True)
    return tmp_path / "in"


def test_files_are_taken_once_and_left_alone(monitor, stand_in, files, folder):
    path = folder / "deeper" / files.small().name
    shutil.copy(files.unmarked(), path)
    (folder / "notes.txt").write_text("not an input")
    (folder / "broken.nc").write_text("not netCDF")
    (folder / "dangling.nc").symlink_to("nowhere")
    first = run_once(monitor, watch=folder, mapping=False)
    assert (first.done_files, [each.name for each in first.failures]) == (1, ["broken.nc"])
    assert {header.mode for header in published(monitor)} == {Mode.LIVE}
    run_once(monitor, watch=folder)
    run_once(monitor, watch=folder, mapping=False)
    assert published(monitor) == []
    assert path.read_bytes() == files.unmarked().read_bytes()
    assert not stand_in.requests()


def test_a_replaced_file_is_taken_again(monitor, files, folder):
    path = folder / files.small().name
    with ingesting(monitor, watch=folder) as host:
        host.wait_until(host.is_idle)
        for seed in (0, 1):
            shutil.copy(files.small(seed=seed), path)
            host.wait_until(lambda: window_sr_db(monitor) == sr_db_of(monitor, path))
    assert status(monitor).done_files == 1


def test_simulated_files_are_never_live_even_from_the_archive(new_monitor, files, folder):
    shutil.copy(files.small(), folder)
    for monitor in (new_monitor(), new_monitor()):
        run_once(monitor, watch=folder, mapping=False)
        assert {header.mode for header in published(monitor)} == {Mode.SIMULATED}


def test_a_file_is_waited_for_while_it_grows(monitor, folder, monkeypatch):
    ledger, directory = Ledger(monitor.state), monitor.directory
    intake = Intake(directory, monitor.settings.screening, monitored=True)
    finder = folder_finder.FolderFinder(folder, 2, directory, intake, ledger, Feed(monitor.state))

    def look_at(second):
        monkeypatch.setattr(folder_finder, "monotonic", lambda: second)
        return finder.look(None).is_whole, len(ledger.open_files())

    with (folder / "growing.nc").open("wb", buffering=0) as file:
        for second in (0, 3, 6):
            file.write(b"more")
            os.utime(file.name, (0, 0))  # As a copy that keeps the original's times does.
            assert look_at(second) == (False, 0)
    assert [look_at(7), look_at(8)] == [(False, 0), (True, 1)]


def test_a_folder_that_holds_the_data_directory_does_not_feed_on_it(monitor, files, tmp_path):
    shutil.copy(files.small(), tmp_path)
    run_once(monitor, watch=tmp_path)
    again = run_once(monitor, watch=tmp_path)
    assert (again.done_files, again.failed_files) == (1, 0)


def test_a_failed_file_that_is_removed_is_forgotten(monitor, folder):
    (broken := folder / "broken.nc").write_text("not netCDF")
    assert run_once(monitor, watch=folder).failed_files == 1
    broken.unlink()
    assert run_once(monitor, watch=folder).failed_files == 0


def test_a_name_that_is_not_utf_8_stops_nothing(monitor, files, folder):
    shutil.copy(files.small(), folder / os.fsdecode(b"caf\xe9.nc"))
    shutil.copy(files.small(spacecraft=1), folder)
    assert run_once(monitor, watch=folder).done_files == 1


def test_a_missing_folder_fails_the_start(monitor, tmp_path):
    with pytest.raises(SettingsError, match="check --watch"):
        run_once(monitor, watch=tmp_path / "typo")
