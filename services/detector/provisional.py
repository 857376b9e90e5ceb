"""Raising no false alarm while a first baseline is awaited, or is provisional."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.calibration.reflectivity import TRACK_GAP_CELLS
from floodglint.common.science.events.tracking import EventChange
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import reach, spread_out
from floodglint.common.store.baseline import uncovered, uppermost
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.window import Snapshot
from floodglint.schemas.detection import DetectionSettings
from floodglint.schemas.stored import BaselinePart

# Few files of the other months understate how far wet farmland strays. Without this, Sindh's rice
# starts an unusual event in August 2023.
PROVISIONAL_FIRM_DB: Final = 1.0

_PERCENTAGE_REACH_CELLS: Final = reach(TRACK_GAP_CELLS)
"""How far from a sample its water percentage stands in for a baseline."""

_NOTE: Final = "the baseline is provisional: it was built from only a part of its history"


def held_back(monitor: Monitor, window: Snapshot, baseline: Baseline) -> tuple[Snapshot, Baseline]:
    """A tile's inputs, less what would take seasonal water for a flood. Such water is class 4.

    That is a provisional baseline in the months of which it has few files. It is also the files'
    own water percentage, which otherwise stands in for a baseline, where a real one is on its way.
    """
    grid, around = baseline.grid, baseline.grid.padded(_PERCENTAGE_REACH_CELLS)
    unjudged = _unjudged(monitor, around, window.end)
    if not unjudged.any():
        return window, baseline
    near = spread_out(unjudged, _PERCENTAGE_REACH_CELLS, np.maximum)
    cells = window.cells.copy()
    cells["water_pct"][near.take(around.index(cells["row"], cells["col"]))] = np.nan
    judged = ~unjudged[around.slices(grid)]
    layers = {name: values * judged for name, values in baseline.arrays.items()}
    return replace(window, cells=cells), Baseline(grid, **layers)


def _unjudged(monitor: Monitor, grid: Grid, window_end: date | None) -> NDArray[np.bool_]:
    """The cells whose baseline is awaited, or is provisional and out of its season."""
    parts = monitor.baseline.record.parts
    bare = uncovered(monitor.directory.regions, parts)
    awaited = bare if bare and HistoryStore(monitor.directory).record.is_agreed else []
    boxes = [(region, True) for region in awaited]
    for part in parts:
        is_thin = part.provisional and window_end and not part.provisional.can_judge(window_end)
        boxes.append((part.box, bool(is_thin)))
    unjudged = np.zeros(grid.shape, bool)
    for box, is_unjudged in boxes:
        own = Grid.covering(box)
        grid.paste(unjudged, own, np.broadcast_to(is_unjudged, own.shape))
    return unjudged


def detection_for(monitor: Monitor, part: Grid) -> DetectionSettings:
    """The settings, with more asked of a confirmed cell where the baseline is provisional."""
    settings = monitor.settings.detection
    if not any(grid.overlaps(part) for grid in _provisional(monitor.baseline.record.parts)):
        return settings
    return settings.model_copy(update={"firm_db": settings.firm_db + PROVISIONAL_FIRM_DB})


def with_doubts(
    changes: Iterable[EventChange], parts: Sequence[BaselinePart]
) -> Iterator[EventChange]:
    """The changes, with a note on each flood that a provisional baseline has judged.

    Its confidence stays: were it lowered, the full baseline would by itself send an update.
    """
    provisional = _provisional(parts)
    for change in changes:
        summary = change.event.summary
        if _NOTE not in summary.confidence_notes and any(
            grid.overlaps(Grid.covering(summary.bbox)) for grid in provisional
        ):
            notes = {"confidence_notes": (_NOTE, *summary.confidence_notes)}
            noted = change.event.model_copy(update={"summary": summary.model_copy(update=notes)})
            change = replace(change, event=noted)
        yield change


def _provisional(parts: Sequence[BaselinePart]) -> list[Grid]:
    return [Grid.covering(part.box) for part in uppermost(parts) if part.provisional]
