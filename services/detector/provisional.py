"""Raising no false alarm while a first baseline is awaited, or is provisional."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.events.tracking import EventChange
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.store.baseline import uncovered, uppermost
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.window import Snapshot
from floodglint.schemas.detection import DetectionSettings
from floodglint.schemas.stored import BaselinePart

# Few files of the other months understate how far wet farmland strays. Without this, Sindh's rice
# starts an unusual event in August 2023.
PROVISIONAL_FIRM_DB: Final = 1.0

_NOTE: Final = "the baseline is provisional: it was built from only a part of its history"


def held_back(monitor: Monitor, window: Snapshot, baseline: Baseline) -> tuple[Snapshot, Baseline]:
    """A tile's inputs, less what would take seasonal water for a flood. Such water is class 4.

    That is a provisional baseline in the months of which it has few files. It is also the files'
    own water percentage, which otherwise stands in for a baseline, where a real one is on its way.
    """
    grid, parts = baseline.grid, monitor.baseline.record.parts
    bare = uncovered(monitor.directory.regions, parts)
    is_awaited = any(grid.overlaps(Grid.covering(region)) for region in bare)
    is_awaited = is_awaited and HistoryStore(monitor.directory).record.is_agreed
    thin = np.zeros(grid.shape, bool)
    for part in parts if any(each.provisional for each in parts) else ():
        is_thin = part.provisional and window.end and not part.provisional.can_judge(window.end)
        own = Grid.covering(part.box)
        grid.paste(thin, own, np.broadcast_to(bool(is_thin), own.shape))
    if not (is_awaited or thin.any()):
        return window, baseline
    cells = window.cells.copy()
    cells["water_pct"] = np.nan
    layers = {name: values * ~thin for name, values in baseline.arrays.items()}
    return replace(window, cells=cells), Baseline(grid, **layers)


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
