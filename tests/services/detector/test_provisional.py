"""The detector and the baseline's store, while a first baseline is awaited or provisional."""

import re
import shutil
import threading
from contextlib import nullcontext
from datetime import UTC, date, datetime

import numpy as np
import pytest

from floodglint.common.errors import SkipError
from floodglint.common.runtime.conditions import present_conditions
from floodglint.common.runtime.status import status_of
from floodglint.common.science.baseline.model import Baseline, window_climatology
from floodglint.common.science.detection.floodmap import Evidence
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_parts
from floodglint.common.science.sampling.samples import cells_on, joined
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.window import Snapshot
from floodglint.schemas.history import HistoryProgress, Provisional
from floodglint.schemas.maps import FloodClass, Mode
from floodglint.schemas.stored import BaselinePart
from floodglint.services.cli.status import _rows
from floodglint.services.detector.provisional import detection_for, held_back
from floodglint.services.detector.refresh import refresh_baseline
from floodglint.services.ingestor.intake import Intake
from floodglint.services.monitor.pipeline import Pipeline, by_day
from tests.support.maps import dry_map, paint, publish
from tests.support.samples import reading_of, samples_at
from tests.support.small_flood import BOX, FLOOD_DAYS
from tests.support.sweeps import END, LAND_DB, PATCH, cells_at, stated_baseline

SPRING, AUTUMN, ALL_YEAR = (1, 2, 3, 4), (7, 8, 9, 10), tuple(range(1, 13))
NOW = datetime.now(UTC)


def part_of(box, months=None, origin="built"):
    basis = months and Provisional(files=896, of_files=5110, months=months)
    days = (
        {"first_day": date(2022, 1, 1), "last_day": date(2023, 12, 31)} if origin == "built" else {}
    )
    return BaselinePart(box=box, origin=origin, made_at=NOW, provisional=basis, **days)


def test_a_flood_is_told_once_when_a_baseline_can_judge_it(monitor, small_flood, monkeypatch):
    directory, grid = monitor.directory, Grid.covering(BOX)
    directory.remember(BOX)
    directory.note_feed(live=True)
    small_flood.with_baseline(directory.path)
    pieces = [monitor.baseline.read(each) for each in tile_parts(grid)]
    shutil.rmtree(directory.baseline)
    intake = Intake(directory, monitor.settings.screening, monitored=True)
    *days, last = by_day([intake.take_file(p) for p in small_flood.files_of(*FLOOD_DAYS[:5])])

    def seen():
        monitor.window.use_baseline(monitor.baseline.record.generation)
        pipeline.settle()
        classes = monitor.maps.read(monitor.maps.days()[-1], grid)[0].flood_class
        commonest = np.bincount(classes[(classes > 1) & (classes < 255)]).argmax()
        is_blind = "no_baseline" in present_conditions(monitor, NOW)
        return commonest, [alert.type for alert in monitor.events.alerts()], is_blind

    assert any(np.isfinite(monitor.archive.read_all(entry).water_pct).all() for entry in last[1])
    HistoryStore(directory).note_agreement(is_agreed=True)
    with Pipeline.running(monitor, threading.Event()) as pipeline:
        pipeline.play(Mode.LIVE, days)
        assert seen() == (FloodClass.WATER_NO_BASELINE, [], True)
        monitor.baseline.fill_in(part_of(BOX, AUTUMN), pieces)
        assert seen() == (FloodClass.WATER_NO_BASELINE, [], True)
        said = " ".join(each.message for each in status_of(monitor, NOW).notices)
        assert "896 of 5,110 files, and is usable for maps that end from 7 Aug to 1 Oct" in said
        assert f"No flood alert can be raised in {BOX} just now." in said
        floods = dict(_rows(status_of(monitor, NOW)))["Floods"]
        assert re.match(r"unknown, with [1-9][\d,]+ km² of water that has no baseline", floods)
        directory.forget(BOX)
        assert "no_baseline" not in present_conditions(monitor, NOW)
        directory.remember(BOX)

        with monkeypatch.context() as patch:
            patch.setattr("floodglint.services.detector.provisional.PROVISIONAL_FIRM_DB", 30)
            monitor.baseline.fill_in(part_of(BOX, SPRING), pieces)
            assert seen() == (FloodClass.UNUSUAL_FLOOD, [], False)
        monitor.window.outdate()
        told = FloodClass.UNUSUAL_FLOOD, ["flood.started"], False
        assert seen() == told
        assert "provisional" in monitor.events.alerts()[0].data.confidence_notes[0]
        assert detection_for(monitor, grid).firm_db == monitor.settings.detection.firm_db + 1
        assert detection_for(monitor, PATCH) == monitor.settings.detection

        monitor.baseline.fill_in(part_of(BOX), pieces)
        assert seen() == told
        (event,) = monitor.events.open_events()
        assert "provisional" not in " ".join(event.summary.confidence_notes)
        pipeline.play(Mode.LIVE, [last])
        assert "confirmed" not in {alert.data.change for alert in monitor.events.alerts()}


@pytest.mark.parametrize(
    ("held", "new", "is_taken"),
    [
        (None, ALL_YEAR, False),
        ("imported", ALL_YEAR, False),
        (ALL_YEAR, SPRING, False),
        (SPRING, SPRING, False),
        (SPRING, ALL_YEAR, True),
        (ALL_YEAR, None, True),
        ("imported", None, True),
        (None, None, False),
    ],
)
def test_a_baseline_fills_in_only_for_a_worse_one(monitor, held, new, is_taken):
    store, is_mask = monitor.baseline, held == "imported"
    first = part_of(PATCH.box, origin=held) if is_mask else part_of(PATCH.box, held)
    store.replace(first, [stated_baseline(LAND_DB, years=0 if is_mask else 2)])
    with nullcontext() if is_taken else pytest.raises(SkipError):
        store.fill_in(part_of(PATCH.box, new), [stated_baseline(LAND_DB + 1)])
    assert (store.read(PATCH).level == stated_baseline(LAND_DB + is_taken).level).all()
    assert store.record.parts[-1] == (part_of(PATCH.box, new) if is_taken else first)


def test_a_provisional_baseline_goes_around_a_smaller_full_one(monitor):
    store, corner = monitor.baseline, Grid(PATCH.top, PATCH.left, 20, 20)
    store.replace(part_of(corner.box), [stated_baseline(LAND_DB).on(corner)])
    store.fill_in(part_of(PATCH.box, SPRING), [stated_baseline(LAND_DB + 1)])
    level = store.read(PATCH).level
    assert (level == level[0, 0]).sum() == corner.size
    assert level[-1, -1] == level[0, 0] + 4


@pytest.mark.parametrize(
    ("flood_class", "words"),
    [
        (0, "0 km² unusual;"),
        (3, "439 km² unusual;"),
        (4, "unknown, with 439 km² of water that has no baseline;"),
        (255, "unknown, with too few samples;"),
    ],
)
def test_status_gives_no_area_of_flood_where_none_can_be_judged(monitor, flood_class, words):
    edges = "68,27.4,68.2,27.6"
    publish(monitor, END, paint(dry_map(edges), edges, flood_class=flood_class))
    assert dict(_rows(status_of(monitor, NOW)))["Floods"].startswith(words)


@pytest.mark.parametrize("is_awaited", [True, False])
def test_only_the_region_that_cannot_be_judged_is_held_back(monitor, is_awaited):
    west, east = PATCH.part(slice(0, 60), slice(0, 30)), PATCH.part(slice(0, 60), slice(30, 60))
    with_gap = stated_baseline(LAND_DB)
    with_gap.level[:, 40:50] = with_gap.spread[:, 40:50] = 0
    monitor.directory.remember(west.box)
    monitor.directory.remember(east.box)
    monitor.baseline.replace(part_of(east.box), [with_gap.on(east)])
    if is_awaited:
        HistoryStore(monitor.directory).note_agreement(is_agreed=True)
    else:
        monitor.baseline.fill_in(part_of(west.box, AUTUMN), [with_gap.on(west)])
    cells = cells_at(END, *np.indices(PATCH.shape), LAND_DB, water_pct=0)

    def expected_on(grid):
        own = Snapshot(1, END, cells_on(grid, cells))
        return held_back(monitor, own, monitor.baseline.read(grid))

    # As one tile, and as two that meet where the regions do.
    for tiles in ([PATCH], [west, east]):
        windows, baselines = zip(*map(expected_on, tiles), strict=True)
        given = joined(window.cells for window in windows)
        baseline = Baseline.mosaic(PATCH, baselines)
        assert baseline.known[0].tolist() == [False] * 30 + [True] * 10 + [False] * 10 + [True] * 10
        at = PATCH.index(given["row"], given["col"])
        by_files = window_climatology(baseline, given, at, END).weakness == Evidence.FILES_ONLY
        assert np.flatnonzero(by_files.any(axis=0)).tolist() == list(range(40, 50))


def test_no_refresh_builds_from_a_history_that_is_not_all_there(monitor):
    monitor.directory.remember(PATCH.box)
    first, last, point = date(2022, 1, 1), date(2023, 12, 31), (PATCH.lats[9], PATCH.lons[9], 150)
    for day in (first, last):
        path, reading = monitor.directory.path / f"{day}.csv", reading_of(samples_at(day, point))
        monitor.archive.add(path, reading, monitor.settings.screening, monitored=False)
    monitor.state.redis.hset(monitor.state.key("window", "state"), "end", 20_000)
    counts = dict.fromkeys(("files", "done_files", "failed_files", "share", "usable_at_files"), 1)
    unfinished = HistoryProgress(
        first_day=first,
        last_day=last,
        state="fetching",
        is_usable=False,
        left_s=9,
        updated_at=datetime(2024, 1, 1, tzinfo=UTC),
        **counts,
    )
    HistoryStore(monitor.directory).note_progress(unfinished)
    killed = status_of(monitor, NOW).history
    assert (killed.state, killed.left_s) == ("stopped", None)
    refresh_baseline(monitor, threading.Event())
    assert not monitor.baseline.record.parts
    HistoryStore(monitor.directory).note_progress(None)
    HistoryStore(monitor.directory).note_agreement(is_agreed=True)
    refresh_baseline(monitor, threading.Event())
    assert not monitor.baseline.record.parts
    HistoryStore(monitor.directory).note_agreement(is_agreed=False)
    refresh_baseline(monitor, threading.Event())
    assert monitor.baseline.record.parts
