"""History is archived without DDMs, and whatever needs them later gets them."""

import io
import json
import shutil
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import pyarrow.parquet as pq
import pytest

import floodglint
from floodglint.common.errors import BadFileError
from floodglint.common.formats.inputs import read_samples
from floodglint.schemas.box import Box
from floodglint.services.ingestor.history import History
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.left_out import take_in_full, take_watched
from floodglint.services.monitor.rebuild import rebuild_window
from floodglint.services.monitor.replay import replay_files
from floodglint.services.simulator.podaac import Fault
from tests.support.in_process import floodglint as command
from tests.support.ingesting import downloads, run_once
from tests.support.podaac import BOX, DAY, monitor_for
from tests.support.stored import digest

pytestmark = pytest.mark.xdist_group("podaac")

NEWEST = DAY + timedelta(15)
"""Its window starts on the day after `DAY`."""


@pytest.fixture(autouse=True)
def _listed(stand_in, files, monkeypatch):
    for day in (DAY, DAY + timedelta(1), NEWEST):
        stand_in.add(files.small(day))
    for name, value in (stand_in.variables | {"FLOODGLINT_INGEST__RETRY_PAUSE_S": "0"}).items():
        monkeypatch.setenv(name, value)


def fetch_history(monitor, last=DAY):
    with History(monitor.directory, monitor.settings, DAY, last) as history:
        while not history.is_finished:
            history.take_next()
    return list(monitor.archive.entries())


def samples_of(monitor, path):
    how = {"screening": monitor.settings.screening, "regions": [BOX], "now": datetime.now(UTC)}
    samples = read_samples(path, **how).samples
    assert np.isfinite(samples.phpr).any()
    return samples


def maps_of(monitor):
    grid = monitor.directory.view()
    maps = {day: monitor.maps.read(day, grid)[0] for day in monitor.maps.days()}
    assert np.isfinite(maps[DAY].phpr).any()
    return {day: digest(*each.arrays.values()) for day, each in maps.items()}


def test_only_days_that_will_not_be_mapped_lack_ddms(monitor, stand_in, files, caplog):
    thin, full = fetch_history(monitor, last=DAY + timedelta(1))
    assert (thin.left_out, full.left_out) == (("ddms",), ())
    kept, whole = monitor.archive.read_all(thin), samples_of(monitor, files.small())
    for name, values in kept.columns.items():
        expected = np.full(len(whole), np.nan) if name in ("phpr", "pr") else whole.columns[name]
        np.testing.assert_array_equal(values, expected)
    run_once(monitor)
    assert len(downloads(stand_in)) == len(set(downloads(stand_in))) == 3
    rebuild_window(monitor.settings, since=DAY)
    assert DAY not in monitor.maps.days()
    assert f"`floodglint run --since {DAY}` fetches them" in caplog.text


def test_days_that_a_monitor_will_catch_up_with_keep_their_ddms(monitor, files):
    intake = Intake(monitor.directory, monitor.settings.screening, monitored=True)
    intake.take_file(files.small(DAY - timedelta(5)))
    assert [entry.left_out for entry in fetch_history(monitor)] == [(), ()]


def test_a_run_since_those_days_makes_the_maps_of_one_without_history(
    monitor, valkey, stand_in, tmp_path
):
    fetch_history(monitor)
    run_once(monitor, since=DAY)
    assert not any(entry.left_out for entry in monitor.archive.entries())
    with monitor_for(valkey, stand_in, tmp_path / "other") as other:
        run_once(other, since=DAY)
        assert maps_of(monitor) == maps_of(other)


def test_a_replay_of_the_archives_own_files_fetches_what_they_lack(
    monitor, valkey, stand_in, files, tmp_path
):
    fetch_history(monitor)
    maps = []
    for name, path in (("a", monitor.directory.archive / "days"), ("b", files.small())):
        with monitor_for(valkey, stand_in, tmp_path / name) as other:
            assert not replay_files([path], other.settings).files.failed
            maps.append(maps_of(other))
    assert maps[0] == maps[1]


def test_samples_from_the_archive_have_phpr_or_say_why_not(monitor, stand_in, files, tmp_path):
    fetch_history(monitor)
    days, export = monitor.directory.archive / "days", ("--out", "out.parquet")
    command("baseline", "build", days, f"--bbox={BOX}", "--data-dir=sr", cwd=tmp_path)
    assert len(downloads(stand_in)) == 1

    refusal = command("samples", days, *export, cwd=tmp_path, status=1, EARTHDATA_TOKEN="").stderr
    assert all(words in refusal for words in ("lacks PHPR", "EARTHDATA_TOKEN", "Run this again"))
    refusal = command(
        "samples", shutil.copytree(days, tmp_path / "copy"), *export, cwd=tmp_path, status=1
    )
    assert "give it where it lies in its data directory" in refusal.stderr
    stand_in.fail(Fault.ARCHIVE_DOWN)
    with pytest.warns(match="need the DDMs"), pytest.raises(BadFileError, match=r"PHPR.*503"):
        floodglint.open_samples(days)
    assert not (tmp_path / "out.parquet").exists()

    stand_in.mend()
    assert "left out of 1 archived file" in command("samples", days, *export, cwd=tmp_path).stderr
    written = pq.read_table(tmp_path / "out.parquet")["phpr"].to_numpy()
    np.testing.assert_array_equal(written, samples_of(monitor, files.small()).phpr)


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("verb", "keys", "flags", "gigabytes", "is_asked", "is_fetched"),
    [
        ("replay", Keyboard("n\n"), (), 65, True, False),
        ("samples", Keyboard("n\n"), (), 65, True, False),
        ("samples", Keyboard("y\n"), (), 65, True, True),
        ("samples", Keyboard("n\n"), ("--yes",), 65, False, True),
        ("samples", Keyboard("n\n"), (), 0.9, False, True),
        ("samples", io.StringIO("n\n"), (), 65, False, True),
    ],
)
def test_a_large_fetch_of_ddms_is_asked_for_at_a_terminal(
    monitor,
    valkey,
    stand_in,
    tmp_path,
    monkeypatch,
    verb,
    keys,
    flags,
    gigabytes,
    is_asked,
    is_fetched,
):
    fetch_history(monitor)
    stand_in.forget_requests()
    monkeypatch.setattr(
        "floodglint.services.ingestor.history.expected_bytes",
        lambda granules, *_, **__: len(granules) * round(gigabytes * 1e9),
    )
    monkeypatch.setattr("sys.stdin", keys)
    out = "--out=out.csv" if verb == "samples" else "--data-dir=other"
    arguments = verb, monitor.directory.archive / "days", f"--bbox={BOX}", out, *flags
    said = command(
        *arguments,
        cwd=tmp_path,
        status=0 if is_fetched else 1,
        FLOODGLINT_REDIS_URL=valkey.url,
    ).stderr
    assert ("Go on?" in said) == is_asked
    assert ("65.0 GB will be fetched" in said.partition("Go on?")[0]) == (gigabytes == 65)
    assert len(downloads(stand_in)) == is_fetched
    assert (tmp_path / "out.csv").exists() == is_fetched


def test_a_watched_file_that_lacks_them_is_refused(monitor):
    fetch_history(monitor)
    intake = Intake(monitor.directory, monitor.settings.screening, monitored=True)
    with pytest.raises(BadFileError, match="give it to `floodglint replay`"):
        take_watched(intake, monitor.settings, next(monitor.directory.archive.rglob("*.parquet")))


def test_a_local_file_is_mapped_only_with_the_ddms_of_its_whole_granule(
    monitor, stand_in, files, tmp_path
):
    whole = samples_of(monitor, files.small())
    subset = shutil.copy(files.small(), tmp_path / f"1_{files.small().stem}_subsetted.nc")
    with h5py.File(subset, "r+") as file:
        file["sp_lat"][::2] = -9999
    fetch_history(monitor)
    intake = Intake(monitor.directory, monitor.settings.screening, monitored=True)
    stand_in.fail(Fault.CATALOGUE_DOWN)
    with pytest.raises(BadFileError, match=r"without its DDMs, which could not be fetched.*503"):
        take_in_full(intake, monitor.settings, subset)
    stand_in.mend()
    merged = monitor.archive.read_all(take_in_full(intake, monitor.settings, subset))
    np.testing.assert_array_equal(np.sort(merged.phpr), np.sort(whole.phpr))


def test_nasas_whole_file_needs_no_network(monitor, stand_in, files):
    fetch_history(monitor)
    stand_in.forget_requests()
    intake = Intake(monitor.directory, monitor.settings.screening, monitored=True)
    entry = take_in_full(intake, monitor.settings, files.small())
    assert (entry.left_out, stand_in.requests()) == ((), [])
    whole = samples_of(monitor, files.small())
    np.testing.assert_array_equal(monitor.archive.read_all(entry).phpr, whole.phpr)


def test_a_fuller_entry_is_never_replaced_by_a_thinner(monitor, stand_in, files):
    Intake(monitor.directory, monitor.settings.screening, monitored=False).take_file(files.small())
    for change in (
        lambda: None,
        lambda: stand_in.add(files.small(seed=1)),
        lambda: monitor.directory.remember(Box.of(10, 10, 11, 11)),
    ):
        change()
        (entry,) = fetch_history(monitor)
        assert np.isfinite(monitor.archive.read_all(entry).phpr).any()
    assert len(downloads(stand_in)) == 3


def test_nor_when_it_comes_while_the_thinner_is_read(monitor, files, monkeypatch):
    intake = Intake(monitor.directory, monitor.settings.screening, monitored=True)
    intake.take_file(files.small())
    monkeypatch.setattr(Intake, "must_stay_full", lambda *_: False)
    monkeypatch.setattr("floodglint.services.ingestor.history.window_start", lambda _: NEWEST)
    (entry,) = fetch_history(monitor)
    assert (entry.left_out, entry.monitored, bool(entry.provenance)) == ((), True, True)


@pytest.mark.parametrize("version", [1, 2])
def test_an_entry_of_an_earlier_format_left_nothing_out(monitor, stand_in, version):
    run_once(monitor, since=DAY)
    path = min((monitor.directory.archive / "sources").iterdir())
    record = json.loads(path.read_text()) | {"format": version, "monitored": False}
    assert record.pop("left_out") == []
    path.write_text(json.dumps(record))
    stand_in.forget_requests()
    entry = fetch_history(monitor)[0]
    assert (entry.format, entry.left_out, downloads(stand_in)) == (version, (), [])
