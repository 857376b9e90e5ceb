"""From the stores to the science: the map of one tile, and the tiles that hold floods."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from prometheus_client import Histogram

from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.classify import MARGIN_CELLS, classify, grids_needed
from floodglint.common.science.events.tracking import footprint
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_grid, tile_of, tiles_over
from floodglint.schemas.events import FloodEvent
from floodglint.schemas.maps import FLOOD_WATER, TileSummary

_TILE_SECONDS = Histogram("floodglint_tile_seconds", "Time taken to map one tile")


def map_tile(monitor: Monitor, tile: int, part: Grid) -> None:
    """Map the watched part of a tile from the window as it stands, and store that."""
    with _TILE_SECONDS.time():
        # With a margin, so that the tile's edge cannot show in its map.
        window = monitor.window.read(part.padded(MARGIN_CELLS))
        if window.end is None:
            return
        grid, wide = grids_needed(part, window.cells)
        flood_map = classify(
            window.cells,
            grid,
            monitor.baseline.read(wide),
            ocean_mask(grid),
            window.end,
            monitor.settings.detection,
        )
        times_s = window.cells["time_s"][part.index(window.cells["row"], window.cells["col"]) >= 0]
        newest = datetime.fromtimestamp(int(times_s.max()), UTC) if len(times_s) else None
        monitor.maps.put(window.end, tile, window.serial, flood_map.on(part), newest)


def tiles_to_track(summaries: Mapping[int, TileSummary], events: Sequence[FloodEvent]) -> list[int]:
    """Those with flood water or an open event, and the mapped ones beside them.

    A flood's usual extent may run on into a tile that is dry this year.
    """
    tiles = {tile for tile, each in summaries.items() if any(map(each.areas_km2.get, FLOOD_WATER))}
    for event in events:
        tiles.update(tile_of(*footprint(event)).tolist())
    beside = {each for tile in tiles for each in tiles_over(tile_grid(tile).padded(1))}
    return sorted(tiles | (beside & summaries.keys()))
