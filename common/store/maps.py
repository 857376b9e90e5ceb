"""Each day's map in Redis, tile by tile. It is stored here, and read by `map_reader`.

Keys, under `<namespace>:`

    map:<day>:<tile>        its layers, as `map_fields` lays them out, and the time of its `newest`
                            sample
    map:<day>:<tile>:cells  a few bytes for each of its cells, from which histories are read
    map:<day>:tiles         tile → its TileSummary
    map:<day>:changes       a stream of the tiles last stored; maps of release 0.1 have none
    maps:stored             the days that have any tile
    maps:shown              day → mode, for the days whose map is whole; readers see only these
    maps:revisions          day → how many times a tile of it has been stored
    maps:flooded            day → its area of unusual flood, in tenths of a km²
"""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import numpy as np

from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.store import map_fields
from floodglint.common.store.map_reader import MapReader
from floodglint.common.store.state import State
from floodglint.schemas.maps import FloodClass, Mode, TileSummary
from floodglint.schemas.window import day_from_number, day_number


class MapStore(MapReader):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._put = state.script("map_put")
        self._window_keys = [state.key("window", name) for name in ("stale", "due")]

    def put(
        self, day: date, tile: int, serial: int, flood_map: FloodMap, newest: datetime | None
    ) -> None:
        """Store a tile's map, made from the window as it was at `serial`."""
        fields = map_fields.encode_fields(flood_map)
        cells = map_fields.encode_cells(flood_map)
        summary = TileSummary(
            serial=serial,
            newest_sample=newest,
            cells=flood_map.grid.size,
            sampled_cells=int(np.count_nonzero(flood_map.sample_count)),
            areas_km2=_areas_km2(flood_map),
            size_bytes=len(cells) + sum(map(len, fields.values())),
        )
        fields["newest"] = b"%d" % (newest.timestamp() if newest else 0)
        pairs = (each for name, piece in fields.items() for each in (name.encode(), piece))
        keys = [
            *self._window_keys,
            *(self._key(day, tile), self._key(day, tile, "cells")),
            *(self._key(day, "tiles"), self._key(day, "changes")),
            *(self._state.key("maps", name) for name in ("stored", "revisions", "flooded")),
        ]
        text = summary.model_dump_json()
        self._put(day_number(day), tile, serial, text, cells, *pairs, keys=keys)

    def skip(self, tiles: Iterable[int], serial: int) -> None:
        """Record that some tiles need no map."""
        with self._redis.pipeline() as pipeline:
            for tile in tiles:
                self._put("", tile, serial, "", keys=self._window_keys, pipeline=pipeline)
            pipeline.execute()

    def expire(self, keep_days: int, keep_bytes: int) -> list[date]:
        """Delete maps, from the oldest, that are too far behind the newest or do not fit.

        The newest whole map always stays. Returns the days deleted.
        """
        stored = self._state.key("maps", "stored")
        days = [day_from_number(int(day)) for day in self._redis.zrevrange(stored, 0, -1)]
        protected = max(self.days(), default=date.min)
        expired, total_bytes = [], 0
        for day in days:
            summaries = self.summaries(day)
            total_bytes += sum(tile.size_bytes for tile in summaries.values())
            if day < protected and ((days[0] - day).days >= keep_days or total_bytes > keep_bytes):
                self.delete(day)
                expired.append(day)
        return expired

    def delete(self, day: date) -> None:
        with self._redis.pipeline() as pipeline:
            self._delete(day, pipeline)
            pipeline.hdel(self._state.key("maps", "revisions"), day_number(day)).execute()

    def copy(self, source: "MapStore", day: date, mode: Mode) -> None:
        """Replace a past day's map, in one step, with that of another server."""
        number, key, summaries = day_number(day), self._state.key, source.summaries(day)
        flooded = source._redis.hget(source._state.key("maps", "flooded"), number)
        with self._redis.pipeline() as pipeline:
            self._delete(day, pipeline)
            for tile, summary in summaries.items():
                fields = source._redis.hgetall(source._key(day, tile))
                cells = source._redis.get(source._key(day, tile, "cells"))
                pipeline.hset(self._key(day, tile), mapping=fields)
                pipeline.set(self._key(day, tile, "cells"), cells)
                # The other window's serial numbers mean nothing here.
                unnumbered = summary.model_copy(update={"serial": 0})
                pipeline.hset(self._key(day, "tiles"), tile, unnumbered.model_dump_json())
                pipeline.xadd(self._key(day, "changes"), {"tile": tile})
            pipeline.zadd(key("maps", "stored"), {number: number})
            pipeline.hset(key("maps", "shown"), number, mode.value)
            pipeline.hset(key("maps", "flooded"), number, flooded or 0)
            pipeline.hincrby(key("maps", "revisions"), number).execute()

    def _delete(self, day: date, pipeline: Any) -> None:
        for name in ("shown", "flooded"):
            pipeline.hdel(self._state.key("maps", name), day_number(day))
        pipeline.zrem(self._state.key("maps", "stored"), day_number(day))
        pipeline.unlink(self._key(day, "tiles"), self._key(day, "changes"))
        for tile in self.summaries(day):
            pipeline.unlink(self._key(day, tile), self._key(day, tile, "cells"))


def _areas_km2(flood_map: FloodMap) -> dict[FloodClass, float]:
    of_a_cell_km2, areas_km2 = flood_map.grid.areas_km2.ravel(), {}
    for each in FloodClass:
        in_each_row = (flood_map.flood_class == each.value).view(np.uint8).sum(1, np.uint16)
        areas_km2[each] = round(float(in_each_row @ of_a_cell_km2), 1)
    return areas_km2
