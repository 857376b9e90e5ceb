"""The gridder: batches of samples in, the window in Redis and word of changed tiles out."""

from collections.abc import Iterable, Iterator
from typing import Final

from prometheus_client import Counter

from floodglint.common.bus.inbox import Inbox
from floodglint.common.bus.interface import Topic
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.tiles import TILE_CELLS, tile_grid
from floodglint.schemas.messages import TileChanged
from floodglint.services.gridder.contributions import contributions_of

_SAMPLES = Counter("floodglint_gridded_samples", "Samples in the batches that the gridder took")

_STRIP_CELLS: Final = 4 * TILE_CELLS
"""A detector also reads the columns of tiles beside a strip, and 18 strips can be shared out."""


class Gridder:
    name = "gridder"

    def __init__(self, monitor: Monitor) -> None:
        self._window, self._bus = monitor.window, monitor.bus
        self._inbox = Inbox(monitor.bus, Topic.SAMPLES, self.name, contributions_of, limit=500)

    def step(self) -> None:
        with self._inbox.take(wait_s=0.2) as contributions:
            self._window.put(contributions, in_turn=True)
            # Even when nothing came: a new baseline, or a gridder that died, leaves tiles due.
            if tiles := self._window.claim_tiles_to_announce():
                self._bus.publish(Topic.TILES, announcements(tiles))
        _SAMPLES.inc(sum(len(each.cells) for each in contributions))

    def close(self) -> None:
        self._inbox.close()


def announcements(tiles: Iterable[int]) -> Iterator[tuple[str, bytes]]:
    """Keyed messages, in the order in which a detector reads and keeps least.

    A tile's map needs the tiles around it. A column of the band that CYGNSS sees has 16 and a row
    has 72, so they go column by column, and a strip of columns shares a partition.
    """
    for left, tile in sorted((tile_grid(tile).left, tile) for tile in tiles):
        yield str(left // _STRIP_CELLS), TileChanged(tile=tile).model_dump_json().encode()
