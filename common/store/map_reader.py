"""Reading the maps in Redis, whose keys `maps` describes."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from itertools import chain
from typing import Any

from numpy.typing import NDArray

from floodglint.common.errors import NotFoundError, PermanentError
from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_of, tiles_over
from floodglint.common.store import map_fields
from floodglint.common.store.map_fields import band_field
from floodglint.common.store.map_pieces import DAMAGE
from floodglint.common.store.state import State
from floodglint.schemas.maps import MapInfo, Mode, TileSummary
from floodglint.schemas.replies import MapEntry
from floodglint.schemas.window import day_from_number, day_number


@dataclass(frozen=True)
class MapChanges:
    """How a map differs from what it was when last asked about."""

    window_end: date
    mode: Mode
    last: bytes
    """The id of its last change; empty if it has no record of them."""
    tiles: list[int]
    starts_again: bool
    """Nothing that was read before holds, and `tiles` are all that it has."""


@dataclass(frozen=True)
class MapView:
    """Some layers on a grid, fetched and not yet decoded."""

    grid: Grid
    info: MapInfo
    pieces: Mapping[str, Sequence[bytes | None]]

    def layer(self, name: str) -> NDArray[Any]:
        with _decoding(self.info.window_end):
            return map_fields.decode_layer(name, self.grid, self.pieces[name])


class MapReader:
    def __init__(self, state: State) -> None:
        self._state = state
        self._redis = state.redis
        self._info = state.script("map_info")
        self._overviews = state.script("map_overviews")
        self._history = state.script("map_history")
        self._latest = day_from_number(0)
        """The latest day as last seen. Its script needs the keys, and says if it no longer is."""

    def days(self) -> list[date]:
        """The last days of the windows that have a map, oldest first."""
        shown = self._redis.hkeys(self._state.key("maps", "shown"))
        return sorted(day_from_number(int(day)) for day in shown)

    def entries(self) -> list[MapEntry]:
        """Every map, oldest first, at a cost that does not grow with the area watched."""
        with self._redis.pipeline() as pipeline:
            for name in ("shown", "revisions", "flooded"):
                pipeline.hgetall(self._state.key("maps", name))
            shown, revisions, flooded = pipeline.execute()
        return [
            MapEntry(
                window_end=day_from_number(int(day)),
                mode=Mode(shown[day].decode()),
                revision=int(revisions.get(day, 0)),
                unusual_flood_km2=int(flooded.get(day, 0)) / 10,
            )
            for day in sorted(shown, key=int)
        ]

    def summaries(self, day: date) -> dict[int, TileSummary]:
        stored = self._redis.hgetall(self._key(day, "tiles"))
        return {int(tile): TileSummary.model_validate_json(text) for tile, text in stored.items()}

    def tiles(
        self, day: date, tiles: Iterable[int], layers: Collection[str] | None = None
    ) -> Iterator[FloodMap]:
        """Those of the tiles that have a map, one at a time, with `layers` or all of them.

        A layer that a tile was stored without is blank. One that has none of them is left out.
        """
        names, count = list(layers or map_fields.BLANK), len(map_fields.BANDS)
        fields = [band_field(name, band) for name in names for band in map_fields.BANDS]
        for tile in tiles:
            stored = self._redis.hmget(self._key(day, tile), fields)
            bands = {
                name: pieces
                for index, name in enumerate(names)
                if (pieces := list(filter(None, stored[index * count : (index + 1) * count])))
            }
            if bands:
                with _decoding(day):
                    flood_map = map_fields.decode_map(bands)
                yield flood_map

    def info(self, day: date | None, grid: Grid) -> MapInfo:
        """About the map of a day, or the latest. Raises NotFoundError if there is none."""
        return self._fetch(day, tiles_over(grid), {})[0]

    def read(
        self, day: date | None, grid: Grid, layers: Collection[str] | None = None
    ) -> tuple[FloodMap, MapInfo]:
        info = self.info(day, grid)
        return FloodMap.mosaic(grid, self.tiles(info.window_end, tiles_over(grid), layers)), info

    def views(
        self, day: date | None, wanted: Sequence[tuple[Grid, Collection[str]]]
    ) -> Iterator[MapView]:
        """Layers on each of some grids, none across the antimeridian, in one round trip."""
        bands = [map_fields.bands_over(grid) for grid, _ in wanted]
        fields: dict[int, set[str]] = {}
        for (_, names), under in zip(wanted, bands, strict=True):
            for tile, some in under:
                of_tile = fields.setdefault(tile, {"newest"})
                of_tile.update([band_field(name, band) for name in names for band in some])
        whole, _, stored = self._fetch(day, [], fields)
        for (grid, names), under in zip(wanted, bands, strict=True):
            pieces = {
                name: [stored[t][band_field(name, band)] for t, some in under for band in some]
                for name in names
            }
            newest_s = max(int(stored[tile]["newest"] or 0) for tile, _ in under)
            yield MapView(grid, map_info(whole.window_end, whole.mode, newest_s), pieces)

    def overviews(
        self, day: date, tiles: Sequence[int], layer: str, factor: int
    ) -> tuple[NDArray[Any], list[int]]:
        """An overview of each whole tile, stacked, and each one's newest sample as a Unix time."""
        of_day, field = self._key(day), map_fields.overview_field(layer, factor)
        keys = [self._state.key("maps", "shown"), *(f"{of_day}:{tile}" for tile in tiles)]
        if (found := self._overviews(day_number(day), field, keys=keys)) is None:
            raise NotFoundError(_no_map(day, self.days()))
        pieces, newest_s = found
        with _decoding(day):
            return map_fields.decode_overviews(layer, factor, pieces), newest_s

    def changes(self, day: date | None, before: MapChanges | None) -> MapChanges:
        """For one who keeps what was read of the map of a day, or of the latest."""
        info, (last, tiles), _ = self._fetch(day, [], {}, before.last if before else b"")
        starts_again = tiles is None or before is None or before.window_end != info.window_end
        if starts_again:
            tiles = self._redis.hkeys(self._key(info.window_end, "tiles"))
        return MapChanges(info.window_end, info.mode, last, list(map(int, tiles)), starts_again)

    def histories(self, cells: Sequence[tuple[int, int]]) -> list[map_fields.CellHistory]:
        """Each lattice cell in every map that holds it."""
        before = f"{self._state.key('map')}:".encode()
        of_days = [before + day for day in self._redis.hkeys(self._state.key("maps", "shown"))]
        by_tile: dict[int, list[tuple[int, int]]] = {}
        for cell in cells:
            by_tile.setdefault(int(tile_of(*cell)), []).append(cell)
        with self._redis.pipeline(transaction=False) as pipeline:
            for tile, own in by_tile.items():
                after = b":%d:cells" % tile
                keys = [day + after for day in of_days]
                day_in_key = len(before) + 1, -len(after) - 1
                self._history.send_whole(*day_in_key, *chain(*own), keys=keys, pipeline=pipeline)
            packed = dict(zip(chain(*by_tile.values()), chain(*pipeline.execute()), strict=True))
        return [map_fields.decode_history(packed[cell]) for cell in cells]

    def _fetch(
        self,
        day: date | None,
        tiles: Iterable[int],
        fields: Mapping[int, Collection[str]],
        *since: bytes,
    ) -> tuple[MapInfo, list[Any], dict[int, dict[str, bytes | None]]]:
        """At one instant: about some tiles, the rest of `map_info`'s reply, and tiles' fields."""
        end = day or self._latest
        while True:
            of_day, arguments = self._key(end), (day_number(end), "" if day else "latest", *since)
            keys = [self._state.key("maps", "shown"), f"{of_day}:changes"]
            keys += (f"{of_day}:{tile}" for tile in tiles)
            if fields:
                # Not by the script: Lua would copy and hash every byte of them.
                with self._redis.pipeline() as pipeline:
                    self._info.send_whole(*arguments, keys=keys, pipeline=pipeline)
                    for tile, names in fields.items():
                        pipeline.hmget(f"{of_day}:{tile}", *names)
                    found, *pieces = pipeline.execute()
            else:
                found, pieces = self._info(*arguments, keys=keys), []
            if not isinstance(found, int):
                break
            self._latest = end = day_from_number(found)
        if found is None:
            raise NotFoundError(_no_map(day, self.days()))
        mode, newest_s, *rest = found
        stored = {
            tile: dict(zip(names, of_tile, strict=True))
            for (tile, names), of_tile in zip(fields.items(), pieces, strict=True)
        }
        return map_info(end, Mode(mode.decode()), newest_s), rest, stored

    def _key(self, day: date, *rest: int | str) -> str:
        return self._state.key("map", day_number(day), *rest)


def map_info(window_end: date, mode: Mode, newest_s: int) -> MapInfo:
    newest = datetime.fromtimestamp(newest_s, UTC) if newest_s else None
    return MapInfo(window_end=window_end, mode=mode, newest_sample=newest)


@contextmanager
def _decoding(day: date) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise PermanentError(
            f"the map of {day} is damaged in Redis; once a later day has a map, "
            f"`floodglint rebuild --since {day}` makes it again"
        ) from error


def _no_map(day: date | None, days: list[date]) -> str:
    if day is None or not days:
        return "there is no map yet; `floodglint run` or `floodglint replay` makes them"
    nearest = [each for each in days if each < day][-1:] + [each for each in days if each > day][:1]
    return (
        f"no map ends on {day}: there is one for each day with data, "
        f"the nearest being {' and '.join(map(str, nearest))}"
    )
