"""Keeping events to the ground that is watched, after a region has been forgotten."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.science.events.tracking import EventChange
from floodglint.common.science.lattice import cell_sets
from floodglint.common.science.lattice.cell_sets import Cells, area_km2, pack, unpack
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.events import AlertType, Change, FloodEvent
from floodglint.schemas.window import window_start


def watched_part(flood_map: FloodMap, regions: Sequence[Grid]) -> FloodMap:
    """The map, unobserved outside the regions: the window keeps the samples of a forgotten one."""
    parts = [part for region in regions for part in flood_map.grid.overlaps(region)]
    if any(part.size == flood_map.grid.size for part in parts):
        return flood_map
    return FloodMap.mosaic(flood_map.grid, map(flood_map.on, parts))


def confined(
    event: FloodEvent, regions: Sequence[Grid], window_end: date, least_km2: float
) -> EventChange | None:
    """An event cut down to the regions, or None if it is within them.

    With less than `least_km2` left it ends as unwatched, since it would otherwise end as dry.
    """
    cells = unpack(event.cells)
    kept = _within(cells, regions)
    if len(kept) == len(cells):
        return None
    if not len(kept) or area_km2(kept) < least_km2:
        dates = {"window_start": window_start(window_end), "window_end": window_end}
        summary = event.summary.model_copy(update={"change": Change.UNWATCHED, **dates})
        ended = event.model_copy(update={"is_open": False, "summary": summary})
        return EventChange(ended, AlertType.ENDED)
    # What was announced is cut down too, or the flood would be said to have shrunk or moved.
    announced = {
        "area_km2": round(event.announced.area_km2 * len(kept) / len(cells), 1),
        "centroid": cell_sets.centroid(kept),
    }
    changes = {
        "cells": pack(kept),
        "undrained": event.undrained and pack(_within(unpack(event.undrained), regions)),
        "announced": event.announced.model_copy(update=announced),
    }
    return EventChange(event.model_copy(update=changes), None)


def _within(cells: Cells, regions: Sequence[Grid]) -> Cells:
    rows, cols = cell_sets.rows_and_cols(cells)
    inside = np.zeros(len(cells), np.bool_)
    for region in regions:
        inside |= region.index(rows, cols) >= 0
    return cells[inside]
