"""Data directories that releases wrote. Each must open, whole, and go on working."""

import json
import tarfile
from datetime import timedelta

import pytest

from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.settings import Settings
from floodglint.services.simulator.granule import write_granule
from tests.released.data import DAYS, HERE, SCENE, contents
from tests.support.command import floodglint
from tests.support.in_process import floodglint as floodglint_here


@pytest.fixture(params=sorted(path.stem for path in HERE.glob("*.json")))
def release(request, tmp_path):
    """What it held when it was written. It is unpacked in `tmp_path`, as a backup would be."""
    with tarfile.open(HERE / f"{request.param}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return json.loads((HERE / f"{request.param}.json").read_text())


def as_in(then, now):
    """`now`, less the fields that have been added since."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: as_in(then[key], value) for key, value in now.items() if key in then}
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [as_in(*pair) for pair in zip(then, now, strict=True)]
    return now


def test_it_opens_whole(release, tmp_path):
    assert all(release.values())
    assert as_in(release, contents(tmp_path)) == release


def test_its_flood_goes_on_under_the_same_id(release, tmp_path):
    day = DAYS[-1] + timedelta(1)
    for spacecraft in range(1, 9):
        write_granule(tmp_path / "new", SCENE, spacecraft, day)
    floodglint("subscriptions", "remove", "Duty officer", cwd=tmp_path)  # Its receiver is gone.
    floodglint("replay", "new", cwd=tmp_path)
    with Monitor.open(Settings(data_dir=tmp_path / "floodglint-data")) as monitor:
        (event,) = monitor.events.open_events()
    assert event.event_id == release["alerts"][0]["data"]["event_id"]
    assert event.summary.window_end == day


@pytest.mark.parametrize("record", ["directory.json", "baseline/*.json", "archive/sources/*.json"])
def test_a_record_of_a_later_release_is_refused_and_left_as_it_is(release, tmp_path, record):
    path = min((tmp_path / "floodglint-data").glob(record))
    path.write_text(later := json.dumps(json.loads(path.read_text()) | {"format": 99, "new": 1}))
    refusal = floodglint_here("baseline", "build", cwd=tmp_path, status=1).stderr
    assert path.name in refusal
    assert "upgrade floodglint" in refusal
    assert path.read_text() == later
