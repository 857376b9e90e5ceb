"""Which tiles of a map the tracking of events must read."""

from collections.abc import Mapping, Sequence

from floodglint.common.science.events.tracking import footprint
from floodglint.common.science.lattice.tiles import tile_grid, tile_of, tiles_over
from floodglint.schemas.events import FloodEvent
from floodglint.schemas.maps import FLOOD_WATER, TileSummary


def tiles_to_track(summaries: Mapping[int, TileSummary], events: Sequence[FloodEvent]) -> list[int]:
    """Those with flood water or an open event, and the mapped ones beside them.

    A flood's usual extent may run on into a tile that is dry this year.
    """
    tiles = {tile for tile, each in summaries.items() if any(map(each.areas_km2.get, FLOOD_WATER))}
    for event in events:
        tiles.update(tile_of(*footprint(event)).tolist())
    beside = {each for tile in tiles for each in tiles_over(tile_grid(tile).padded(1))}
    return sorted(tiles | (beside & summaries.keys()))
