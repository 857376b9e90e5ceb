"""The rolling window of samples in Redis, and the record of what is still to be done about it.

Keys, under `<namespace>:window:`

    state           `end` (the last day), `mode`, `serial` (counts every change), `tracked` (the
                    serial that events reflect), `baseline` (the generation that maps reflect)
    tile:<tile>     `source|day|part` → that batch's samples, as CELL_SAMPLE bytes
    day:<day>       the same fields → their tile, then the tiles whose maps they reach
    revisions       source → the revision held; kept for good, so that no old message revives one
    tiles           every tile that has needed a map
    stale, due      tile → the serial that outdated its map, and when to announce that
    expected        `source|revision|day` of each group of batches still on the bus → when to stop
                    waiting for it
    received:<…>    which batches of such a group have arrived
    resent:<…>      set for a while after a group's batches were published again
"""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress, groupby
from operator import attrgetter
from typing import Final, Self

import numpy as np

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.science.sampling.samples import CELL_SAMPLE, CellSamples, cells_on, distinct
from floodglint.common.store.state import State, asks_for_keys
from floodglint.schemas.maps import Mode
from floodglint.schemas.messages import BatchHeader
from floodglint.schemas.window import WINDOW_DAYS, day_from_number, day_number

_ANNOUNCE_AGAIN_S: Final = 30
"""A repeated announcement costs one look-up, so this can be short."""

_EXPECT_S: Final = 300
"""Longer than a gridder takes to restart and catch up. After it, the batches are sent again."""
_RESEND_AGAIN_S: Final = _EXPECT_S

_SHARED_BY_A_RUN: Final = attrgetter(
    *(f"header.{name}" for name in ("source", "revision", "day", "parts", "mode"))
)
"""Batches in a row that agree in these are set by one call of the script."""


@dataclass(frozen=True)
class Contribution:
    """One batch, ready to be set in the window."""

    header: BatchHeader
    cells: CellSamples
    tile: int | None
    affected_tiles: Sequence[int]
    """The tiles whose maps these samples can change."""


@dataclass(frozen=True)
class BatchGroup:
    """All the batches of one revision of a source for one day."""

    source: str
    revision: int
    day: date | None

    @classmethod
    def from_name(cls, name: bytes) -> Self:
        source, revision, day = name.decode().split("|")
        return cls(source, int(revision), day_from_number(int(day)) if day else None)

    @property
    def name(self) -> str:
        return f"{self.source}|{self.revision}|{_day_argument(self.day)}"


@dataclass(frozen=True)
class Snapshot:
    """The window over one grid at one instant."""

    serial: int
    end: date | None
    cells: CellSamples


@dataclass(frozen=True)
class Progress:
    """How far the maps and events are behind the samples."""

    serial: int
    end: date | None
    mode: Mode
    pending_groups: int
    """Groups of batches that are on their way to the window."""
    overdue_groups: int
    """Those that have taken too long, and no longer hold back the maps."""
    stale_tiles: int
    tracked: bool

    @property
    def is_mapped(self) -> bool:
        return self.pending_groups == 0 and self.stale_tiles == 0

    @property
    def is_drained(self) -> bool:
        return self.is_mapped and self.tracked and self.overdue_groups == 0


class Window:
    def __init__(self, state: State) -> None:
        self._state = state
        self._redis, self._prefix = state.redis, state.key("window")
        self._put = state.script("window_put")
        self._claim_due = state.script("window_claim_due")
        self._outdate = state.script("window_outdate")
        self._outdated_keys = [self._key(name) for name in ("state", "tiles", "stale", "due")]
        others = self._key("revisions"), self._key("expected"), state.key("backlog", "groups")
        self._put_keys = [*self._outdated_keys, *others]

    def put(self, contributions: Iterable[Contribution], *, in_turn: bool = False) -> int:
        """Set batches in the window, and say how many of them changed it.

        With `in_turn`, only an expected batch moves the window. Any other that is news has outlived
        the Redis that expected it, and its group goes to the backlog.
        """
        runs = (list(run) for _, run in groupby(contributions, _SHARED_BY_A_RUN))
        changed, left = 0, [self._call_for(run, in_turn) for run in runs]
        while left:
            # As one transaction, which Redis flushes to its disk once and not after each run.
            with self._redis.pipeline() as pipeline:
                for arguments, keys in left:
                    self._put(*arguments, keys=keys, pipeline=pipeline)
                replies = list(zip(left, pipeline.execute(), strict=True))
            # A new day or revision removes samples. One run of it does that for all the others.
            left, groups = [], set()
            for (arguments, keys), reply in replies:
                if not asks_for_keys(reply):
                    changed += reply
                elif arguments[0] in groups:
                    left.append((arguments, keys))
                else:
                    groups.add(arguments[0])
                    changed += self._put.with_keys_it_asks_for(*arguments, keys=keys + reply[1:])
        return changed

    def read(self, grid: Grid) -> Snapshot:
        with self._redis.pipeline() as pipeline:
            pipeline.hmget(self._key("state"), "serial", "end")
            for tile in tiles_over(grid):
                pipeline.hvals(self._key("tile", tile))
            (serial, end), *tiles = pipeline.execute()
        cells = np.frombuffer(b"".join(batch for tile in tiles for batch in tile), CELL_SAMPLE)
        return Snapshot(int(serial or 0), _day(end), distinct(cells_on(grid, cells)))

    def sampled(self, tiles: Sequence[int]) -> tuple[date | None, set[int]]:
        """The window's last day, and those of the tiles that have samples."""
        with self._redis.pipeline() as pipeline:
            pipeline.hget(self._key("state"), "end")
            for tile in tiles:
                pipeline.exists(self._key("tile", tile))
            end, *found = pipeline.execute()
        return _day(end), set(compress(tiles, found))

    def progress(self) -> Progress:
        now = time.time()
        with self._redis.pipeline() as pipeline:
            pipeline.hmget(self._key("state"), "serial", "end", "mode", "tracked")
            pipeline.zcount(self._key("expected"), now, "+inf")
            pipeline.zcard(self._key("expected"))
            pipeline.hlen(self._key("stale"))
            (serial, end, mode, tracked), awaited, expected, stale = pipeline.execute()
        return Progress(
            serial=int(serial or 0),
            end=_day(end),
            mode=Mode(mode.decode()) if mode else Mode.LIVE,
            pending_groups=awaited,
            overdue_groups=expected - awaited,
            stale_tiles=stale,
            tracked=serial == tracked,
        )

    def expect(self, groups: Iterable[BatchGroup]) -> None:
        """Hold back maps and events until all their batches arrive. Call it before publishing."""
        deadline = time.time() + _EXPECT_S
        if deadlines := {group.name: deadline for group in groups}:
            self._redis.zadd(self._key("expected"), deadlines)

    def expected(self, by: float = math.inf) -> list[BatchGroup]:
        names = self._redis.zrangebyscore(self._key("expected"), "-inf", by)
        return [BatchGroup.from_name(name) for name in names]

    def claim_overdue(self) -> list[BatchGroup]:
        """The overdue groups to publish again. Each goes to one caller, then again after a wait."""
        return [
            group
            for group in self.expected(time.time())
            if self._redis.set(self._key("resent", group.name), 1, nx=True, ex=_RESEND_AGAIN_S)
        ]

    def stop_expecting(self, group: BatchGroup) -> None:
        with self._redis.pipeline() as pipeline:
            pipeline.zrem(self._key("expected"), group.name)
            pipeline.delete(self._key("received", group.name))
            pipeline.execute()

    def claim_tiles_to_announce(self) -> list[int]:
        now, keys = time.time(), [self._key("expected"), self._key("due")]
        return sorted(map(int, self._claim_due(now, now + _ANNOUNCE_AGAIN_S, keys=keys)))

    def stale_among(self, tiles: Sequence[int]) -> list[int]:
        serials = self._redis.hmget(self._key("stale"), tiles) if tiles else []
        return sorted({tile for tile, serial in zip(tiles, serials, strict=True) if serial})

    def use_baseline(self, generation: int) -> None:
        """Have every current map made again, if it was made with another baseline."""
        if self._redis.hget(self._key("state"), "baseline") != b"%d" % generation:
            self._outdate(generation, keys=self._outdated_keys)

    def outdate(self) -> None:
        """Have every current map made again, and the events tracked on them."""
        self._outdate("", keys=self._outdated_keys)

    def revisions(self) -> dict[str, int]:
        """The revision of each source that has ever reached the window."""
        held = self._redis.hgetall(self._key("revisions"))
        return {source.decode(): int(revision) for source, revision in held.items()}

    def clear(self) -> None:
        """Drop its samples, its end and its mode. Maps and events stay, and the serial goes on."""
        kept = {self._key(name).encode() for name in ("state", "revisions")}
        dropped = set(self._redis.scan_iter(self._key("*"), 1000)) - kept
        serial = self.progress().serial + 1
        with self._redis.pipeline() as pipeline:
            for key in dropped:
                pipeline.unlink(key)
            pipeline.hdel(self._key("state"), "end", "mode")
            pipeline.hset(self._key("state"), mapping={"serial": serial, "tracked": serial})
            pipeline.execute()

    def _call_for(
        self, run: Sequence[Contribution], in_turn: bool
    ) -> tuple[list[str | bytes], list[str]]:
        """The arguments and keys of `window_put.lua`. Small ones go as one, to be sent sooner."""
        header = run[0].header
        group = BatchGroup(header.source, header.revision, header.day).name
        arguments: list[str | bytes] = [
            f"{group}|{header.parts}|{header.mode.value}|{WINDOW_DAYS}|{'yes' if in_turn else ''}"
        ]
        of_day = self._key("day", _day_argument(header.day))
        keys = [*self._put_keys, self._key("received", group), of_day]
        for batch in run:
            affected = " ".join(map(str, batch.affected_tiles))
            arguments += f"{batch.header.part}|{batch.tile} {affected}", batch.cells.tobytes()
            keys.append(f"{self._prefix}:tile:{batch.tile}")
        return arguments, keys

    def _key(self, *parts: object) -> str:
        return self._state.key("window", *parts)


def _day(reply: bytes | None) -> date | None:
    return None if reply is None else day_from_number(int(reply))


def _day_argument(day: date | None) -> str:
    return "" if day is None else str(day_number(day))
