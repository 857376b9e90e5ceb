"""The cells under web tiles, as colour indices.

A close view reads its few bands from Redis. A wide one would read an overview of each of up to a
thousand tiles, so overviews are kept once decoded. Redis is still asked each time which tiles have
been stored since, and those are read again: what is kept is never behind the store.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.grid import LATTICE
from floodglint.common.science.lattice.tiles import TILE_CELLS
from floodglint.common.store.map_reader import MapChanges, MapReader, MapView, map_info
from floodglint.schemas.maps import MapInfo
from floodglint.services.api.xyz import WebTile, colour_indices

Coloured: TypeAlias = tuple[Callable[[], NDArray[np.uint8]], MapInfo]
"""The colours are left for the drawing thread to decode. Array work on two threads at once costs
more, in handing over the interpreter's lock, than it gains."""

_DAYS_KEPT: Final = 4
"""A layer of a global map takes 3 MB."""
_DOWN, _ACROSS = (cells // TILE_CELLS for cells in LATTICE.shape)
_TILES: Final = np.arange(_DOWN * _ACROSS).reshape(_DOWN, _ACROSS)
"""The number of each tile, in its place."""


class TileCells:
    """For one thread at a time."""

    def __init__(self, maps: MapReader) -> None:
        self._maps = maps
        self._kept: dict[date | None, _KeptOverviews] = {}
        """The last used is last."""

    def read(self, day: date | None, tiles: Sequence[WebTile]) -> list[Coloured]:
        found: dict[WebTile, Coloured] = {}
        if wide := [tile for tile in tiles if tile.factor > 1]:
            found.update(zip(wide, self._wide(day, wide), strict=True))
        if close := [tile for tile in tiles if tile.factor == 1]:
            read = self._maps.views(day, [(tile.grid, [tile.layer]) for tile in close])
            for tile, view in zip(close, read, strict=True):
                found[tile] = partial(_colours, view, tile.layer), view.info
        return [found[tile] for tile in tiles]

    def _wide(self, day: date | None, tiles: Sequence[WebTile]) -> list[Coloured]:
        kept = self._kept.get(day) or _KeptOverviews(self._maps, day)
        found = kept.read(tiles)
        # Only now, so that a day with no map displaces none that has one.
        others = [each for each in self._kept.items() if each[0] != day]
        self._kept = dict([*others, (day, kept)][-_DAYS_KEPT:])
        return found


def _colours(view: MapView, layer: str) -> NDArray[np.uint8]:
    return colour_indices(layer, view.layer(layer))


class _Overview:
    """One layer at one factor, for the whole world."""

    def __init__(self, side: int) -> None:
        self.colours = np.zeros((_DOWN * side, _ACROSS * side), np.uint8)
        self.is_read = np.zeros(_TILES.shape, np.bool_)
        self.newest_s = np.zeros(_TILES.shape, np.int64)
        """As read with these colours: another layer may have been read from a later map."""


class _KeptOverviews:
    """Those of the map of a day, or of the latest, as far as they have been looked at."""

    def __init__(self, maps: MapReader, day: date | None) -> None:
        self._maps, self._day = maps, day
        self._seen: MapChanges | None = None
        self._overviews: dict[tuple[str, int], _Overview] = {}
        self._is_stored = np.zeros(_TILES.shape, np.bool_)

    def read(self, tiles: Sequence[WebTile]) -> list[Coloured]:
        changes = self._seen = self._maps.changes(self._day, self._seen)
        if changes.starts_again:
            self._overviews.clear()
            self._is_stored[:] = False
        if changes.tiles:
            self._is_stored.put(changes.tiles, True)
            for overview in self._overviews.values():
                overview.is_read.put(changes.tiles, False)
        return [self._under(tile, changes) for tile in tiles]

    def _under(self, tile: WebTile, changes: MapChanges) -> Coloured:
        key, side = (tile.layer, tile.factor), TILE_CELLS // tile.factor
        if key not in self._overviews:
            self._overviews[key] = _Overview(side)
        kept, grid = self._overviews[key], tile.grid
        top, left = grid.top, grid.left
        bottom, right = top + grid.height, left + grid.width
        view = np.s_[top // side : -(-bottom // side), left // side : -(-right // side)]
        if len(unread := _TILES[view][self._is_stored[view] & ~kept.is_read[view]]):
            values, newest_s = self._maps.overviews(changes.window_end, unread.tolist(), *key)
            by_tile = kept.colours.reshape(_DOWN, side, _ACROSS, side)
            by_tile[unread // _ACROSS, :, unread % _ACROSS] = colour_indices(tile.layer, values)
            kept.newest_s.put(unread, newest_s)
            kept.is_read.put(unread, True)
        info = map_info(changes.window_end, changes.mode, int(kept.newest_s[view].max()))
        colours = kept.colours[top:bottom, left:right].copy()  # The next batch may change these.
        return lambda: colours, info
