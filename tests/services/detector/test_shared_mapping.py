"""The detector and its worker process, on a strip of six tiles from Libya to the Congo."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from floodglint.common.bus.interface import Topic
from floodglint.common.errors import BadFileError, RetryableError
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import part_of_tile, tile_of, tiles_over
from floodglint.common.store.window import Contribution
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.messages import BatchHeader
from floodglint.services.detector import map_worker, mapping, shared_mapping
from floodglint.services.detector.map_worker import MapWorker
from floodglint.services.detector.mapping import TileMapper, map_jobs
from floodglint.services.detector.service import Detector
from floodglint.services.detector.shared_mapping import SharedMapping
from floodglint.services.gridder.service import announcements
from tests.support.processes import children_of
from tests.support.servers import eventually
from tests.support.sweeps import END, days_to, sweep, wet

STRIP = Grid(top=3200, left=10_100, height=1100, width=30)
TILES = tiles_over(STRIP)
LONG_PASS = 1000


@pytest.fixture(autouse=True)
def strip(monitor, monkeypatch):
    """Bands of water cross it, also at the edges of its tiles. Each tile is a job."""
    monkeypatch.setattr(shared_mapping, "thread_count", lambda: 2)
    monkeypatch.setattr(mapping, "_JOB_CELLS", 0)
    monitor.directory.remember(STRIP.box)
    ground_db = wet(np.indices(STRIP.shape)[0] % 125 // 25 % 3 == 2)
    for day in days_to(END):
        cells = sweep(ground_db, [day], grid=STRIP)
        of_tile = tile_of(cells["row"], cells["col"])
        header = BatchHeader(source=str(day), revision=1, mode="simulated", day=day, parts=6)
        monitor.window.put(
            Contribution(header.model_copy(update={"part": n}), cells[of_tile == t], t, [t])
            for n, t in enumerate(TILES)
        )


@pytest.fixture
def shared(monitor):
    yield (shared := SharedMapping(monitor))
    shared.end_pass()


def jobs_of(monitor, tiles=TILES):
    parts = {tile: part_of_tile(tile, [STRIP]) for tile in tiles}
    return map_jobs(monitor, parts, monitor.window.progress().serial)


def stored(monitor):
    assert monitor.window.progress().is_mapped
    return [
        {name: values.tobytes() for name, values in each.arrays.items()}
        for each in monitor.maps.tiles(END, TILES)
    ]


def workers():
    children = children_of(os.getpid())
    return [pid for pid in children if b"map_worker" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def before_own_jobs(monkeypatch, action):
    """Returns the tiles that this process goes on to map."""
    own, do_job = [], TileMapper.map

    def map_after(mapper, job):
        action()
        do_job(mapper, job)
        own.extend(job.parts)

    monkeypatch.setattr(TileMapper, "map", map_after)
    return own


def test_the_worker_maps_from_the_south_what_the_detector_would(monitor, shared, monkeypatch):
    shared.map(jobs_of(monitor), len(TILES))
    alone = stored(monitor)
    assert not workers()
    assert len(alone) == 6
    assert sum(FloodClass.WATER_NO_BASELINE in each["flood_class"] for each in alone) >= 4

    monitor.window.outdate()
    own = before_own_jobs(
        monkeypatch, lambda: eventually(lambda: monitor.window.progress().stale_tiles == 1)
    )
    shared.map(jobs_of(monitor), LONG_PASS)
    assert own == TILES[:1]
    assert stored(monitor) == alone
    assert len(workers()) == 1
    shared.end_pass()
    assert not workers()


@pytest.mark.parametrize(
    ("number", "answer_s", "why"),
    [(signal.SIGKILL, 60, "has ended"), (signal.SIGSTOP, 0.2, "has not answered for 0.2 s")],
)
def test_the_job_of_a_worker_that_is_killed_or_frozen_is_done_by_the_detector(
    monitor, shared, monkeypatch, caplog, number, answer_s, why
):
    ask = MapWorker.map

    def signal_and_ask(worker, job):
        os.kill(*workers(), number)
        return ask(worker, job)

    monkeypatch.setattr(map_worker, "_ANSWER_S", answer_s)
    monkeypatch.setattr(MapWorker, "map", signal_and_ask)
    own = before_own_jobs(monkeypatch, lambda: eventually(lambda: caplog.messages))
    shared.map(jobs_of(monitor, TILES[:3]), LONG_PASS)
    shared.map(jobs_of(monitor, TILES[3:]), LONG_PASS)
    assert sorted(own) == TILES
    assert len(stored(monitor)) == 6
    assert caplog.messages == [
        f"the worker process {why}, so this pass over the tiles uses one core"
    ]
    assert not workers()


def test_what_a_worker_prints_reaches_the_log_as_one_record(
    monitor, shared, monkeypatch, tmp_path, caplog, capfd
):
    (tmp_path / "numpy.py").write_text("print('loading'); raise ImportError('half installed')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    before_own_jobs(monkeypatch, lambda: eventually(lambda: caplog.messages))
    shared.map(jobs_of(monitor, TILES[:2]), LONG_PASS)
    (message,) = caplog.messages
    assert message.endswith("its last output was: ImportError: half installed")
    # The command's own handler, if an earlier test has set it up, writes that record there too.
    assert [line for line in "".join(capfd.readouterr()).splitlines() if message not in line] == []
    assert monitor.window.stale_among(TILES) == TILES[2:]


def test_an_outage_ends_the_pass_and_what_was_read_for_it(monitor, monkeypatch):
    def away():
        raise RetryableError("Redis is away")

    read, read_window = [], monitor.window.read
    monkeypatch.setattr(
        monitor.window, "read", lambda grid: read.extend(tiles_over(grid)) or read_window(grid)
    )
    monkeypatch.setattr(shared_mapping, "_WORTH_A_WORKER", 1)
    monkeypatch.setattr(MapWorker, "is_ready", lambda _, wait_s: time.sleep(wait_s))
    with closing(Detector(monitor)) as detector:
        monitor.bus.publish(Topic.TILES, announcements(TILES[:1]))
        detector.step()
        assert len(workers()) == 1
        with monkeypatch.context() as outage:
            outage.setattr(monitor.window, "progress", away)
            with pytest.raises(RetryableError):
                detector.step()
        assert not workers()
        monitor.bus.publish(Topic.TILES, announcements(TILES[1:2]))
        detector.step()
    assert read == TILES[:2] + TILES[:3]


def test_a_worker_that_cannot_be_started_is_done_without(monitor, shared, monkeypatch, caplog):
    monkeypatch.setattr(sys, "executable", "/no/python")
    shared.map(jobs_of(monitor), LONG_PASS)
    assert len(stored(monitor)) == 6
    assert "could not be started (No such file or directory)" in caplog.text


def test_an_error_that_the_worker_meets_is_raised_in_the_detector(
    monitor, shared, monkeypatch, caplog
):
    record = monitor.baseline.record.model_copy(update={"tiles": {TILES[-1]: 1}})
    monitor.directory.baseline.mkdir()
    (monitor.directory.baseline / "baseline.json").write_text(record.model_dump_json())
    answers, ask = [], MapWorker.map
    monkeypatch.setattr(MapWorker, "map", lambda *both: answers.append(ask(*both)) or answers[-1])
    before_own_jobs(monkeypatch, lambda: eventually(lambda: answers))
    with pytest.raises(BadFileError, match=rf"{TILES[-1]}\.1\.npz: damaged or missing"):
        shared.map(jobs_of(monitor, [TILES[0], TILES[-1]]), LONG_PASS)
    assert answers == [False]
    assert "damaged or missing" in caplog.text
    assert monitor.window.stale_among(TILES) == TILES[1:]


def test_a_worker_ends_quietly_when_its_detector_is_gone(monitor, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with closing(MapWorker(monitor)) as worker:
        eventually(lambda: worker.is_ready(1))
        worker._connection.close()  # As the kernel does for a process that is killed.
        assert started[0].wait(60) == 0
        assert worker.close() == ""


def test_a_tile_is_read_once_in_a_pass_and_again_when_the_window_changes(
    monitor, shared, monkeypatch
):
    read, read_window = [], monitor.window.read
    monkeypatch.setattr(
        monitor.window, "read", lambda grid: read.extend(tiles_over(grid)) or read_window(grid)
    )
    for start in (0, 2, 4):
        shared.map(jobs_of(monitor, TILES[start : start + 2]), len(TILES))
    assert read == TILES
    monitor.window.outdate()
    shared.map(jobs_of(monitor, TILES[-1:]), len(TILES))
    assert read[6:] == TILES[-2:]
