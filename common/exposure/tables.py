"""A row for each district, of any stored map or event, by what is imported now."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import NotFoundError
from floodglint.common.exposure.counting import Count, exposure_of
from floodglint.common.exposure.outlines import outline_of, state_on
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import Cells
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.lattice.tiles import tile_grid, tiles_over
from floodglint.schemas.alerts import EventState
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo


def count_map(
    monitor: Monitor, day: date | None = None, box: Box | None = None
) -> tuple[Count, MapInfo]:
    """All the flood water of a map, by default the latest, with rows for dry districts too.

    Only watched ground counts, so a row's `mapped_km2` may be less than its district's area.
    """
    view = monitor.directory.view(box)
    info = monitor.maps.info(day, view)
    return exposure_of(monitor.directory).count(_watched(monitor, info.window_end, view)), info


def count_event(
    monitor: Monitor, event_id: str, day: date | None = None
) -> tuple[Count, EventState, EventOutline]:
    """One event as it stood on a day, by default its latest."""
    state = state_on(monitor.events.history(event_id), day)
    if (outline := outline_of(monitor, state)) is None:
        raise NotFoundError(f"neither the outline nor the map of {state.window_end} is still kept")
    return exposure_of(monitor.directory).count([(outline.cells, outline.classes)]), state, outline


def _watched(monitor: Monitor, day: date, view: Grid) -> Iterator[tuple[Cells, NDArray[np.uint8]]]:
    regions = map(Grid.covering, monitor.directory.regions)
    parts = [part for region in regions for part in view.overlaps(region)]
    for tile in sorted({tile for part in parts for tile in tiles_over(part)}):
        grid = tile_grid(tile)
        is_watched = np.zeros(grid.shape, np.bool_)
        for part in parts:
            grid.paste(is_watched, part, np.broadcast_to(True, part.shape))
        down, across = np.nonzero(is_watched)
        classes = monitor.maps.read(day, grid, ["flood_class"])[0].flood_class
        yield LATTICE.index(grid.top + down, grid.left + across), classes[down, across]
