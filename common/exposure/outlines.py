"""An event's outline in any of its windows."""

from collections.abc import Iterable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import NotFoundError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.science.events.tracking import greatest_extent
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import Cells, rows_and_cols, unpack
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_of
from floodglint.schemas.alerts import EventState
from floodglint.schemas.events import Change, FloodEvent
from floodglint.schemas.maps import FLOOD_WATER, FloodClass


def is_followed(flood: FloodEvent | EventState) -> bool:
    """False once it is merged or unwatched: its last state then repeats the one before."""
    summary = flood.summary if isinstance(flood, FloodEvent) else flood
    return summary.change not in (Change.MERGED, Change.UNWATCHED)


def traced(event: FloodEvent, monitor: Monitor) -> EventOutline:
    """An event's cells as the tracker has left them, with their classes in its latest map."""
    cells = unpack(event.cells)
    classes = _classes(monitor, event.summary.window_end, cells)
    # As in the event's areas, water that has lost its baseline counts as recurring.
    classes[classes == FloodClass.WATER_NO_BASELINE] = FloodClass.RECURRING_FLOOD
    is_dry = ~np.isin(classes, [*FLOOD_WATER, FloodClass.INSUFFICIENT_DATA])
    if event.undrained is not None:
        is_dry |= ~np.isin(cells, unpack(event.undrained))
    classes[is_dry] = FloodClass.DRY
    return EventOutline(cells, classes)


def outline_of(monitor: Monitor, state: EventState) -> EventOutline | None:
    """As it was kept, or else from that day's map. None if both are gone.

    Release 0.1 kept none. From a map, an earlier outline is the flood water on the ground that
    the event has ever covered, within its box of that day.
    """
    if kept := monitor.events.outline(state.event_id, state.window_end):
        return kept
    if not is_followed(state):
        earlier = [each for each in monitor.events.history(state.event_id) if is_followed(each)]
        return outline_of(monitor, earlier[-1]) if earlier else None
    event = monitor.events.event(state.event_id)
    if event is None or not monitor.maps.summaries(state.window_end):
        return None
    if event.summary.window_end == state.window_end:
        return traced(event, monitor)
    cells = reached_in_box(event, state)
    classes = _classes(monitor, state.window_end, cells)
    is_flooded = np.isin(classes, FLOOD_WATER)
    return EventOutline(cells[is_flooded], classes[is_flooded])


def reached_in_box(event: FloodEvent, state: EventState) -> Cells:
    """All that an event can have covered in one of its states."""
    cells = greatest_extent(event)
    return cells[Grid.covering(state.bbox).index(*rows_and_cols(cells)) >= 0]


def state_on(history: list[EventState], day: date | None) -> EventState:
    """An event as it stood on a day, or by default as it last did."""
    if not history:
        raise NotFoundError("there is no such event; `floodglint alerts` and /v1/events list them")
    if states := [each for each in history if day is None or each.window_end <= day]:
        return states[-1]
    raise NotFoundError(f"the event was first mapped on {history[0].window_end}, after {day}")


def _classes(monitor: Monitor, day: date, cells: Cells) -> NDArray[np.uint8]:
    rows, cols = rows_and_cols(cells)
    classes = np.full(len(cells), FloodClass.INSUFFICIENT_DATA, np.uint8)
    tiles = np.unique(tile_of(rows, cols)).tolist()
    maps: Iterable[FloodMap] = monitor.maps.tiles(day, tiles, ["flood_class"])
    for piece in maps:
        at = piece.grid.index(rows, cols)
        classes[at >= 0] = piece.flood_class.ravel()[at[at >= 0]]
    return classes
