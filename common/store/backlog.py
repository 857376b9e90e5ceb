"""Archived samples that wait for their turn in the window.

Keys, under `<namespace>:backlog:`

    groups    `source|revision|day` of each group of batches still to be published → its day
    state     `released` (the last day whose publishing has begun), `goal` (while catching up, the
              newest day known), `epoch` (random: it changes if Redis is emptied), `restored` (the
              epoch in which the archive was last compared with the window)
    attempts  file → how often it had failed when it began to hold the window back
"""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Final

from floodglint.common.store.state import State
from floodglint.common.store.window import BatchGroup
from floodglint.schemas.window import day_from_number, day_number

NO_DAY: Final = date.min
"""The turn of a group that only makes a revision known: before any other."""


@dataclass(frozen=True)
class BacklogSpan:
    first: date | None
    """None if nothing waits."""
    last: date | None
    released: date | None
    goal: date | None
    is_restored: bool


class Backlog:
    def __init__(self, state: State) -> None:
        self._redis = state.redis
        self._groups, self._hash, self._attempts = (
            state.key("backlog", name) for name in ("groups", "state", "attempts")
        )

    def add(self, groups: Iterable[BatchGroup]) -> None:
        if days := {group.name: day_number(group.day or NO_DAY) for group in groups}:
            self._redis.zadd(self._groups, days)

    def remove(self, groups: Sequence[BatchGroup]) -> None:
        if groups:
            self._redis.zrem(self._groups, *(group.name for group in groups))

    def until(self, day: date) -> list[BatchGroup]:
        names = self._redis.zrangebyscore(self._groups, "-inf", day_number(day))
        return [BatchGroup.from_name(name) for name in names]

    def span(self) -> BacklogSpan:
        with self._redis.pipeline() as pipeline:
            for place in (0, -1):
                pipeline.zrange(self._groups, place, place, withscores=True)
            pipeline.hmget(self._hash, "released", "goal", "epoch", "restored")
            first, last, (released, goal, epoch, restored) = pipeline.execute()
        return BacklogSpan(
            first=day_from_number(first[0][1]) if first else None,
            last=day_from_number(last[0][1]) if last else None,
            released=released and day_from_number(int(released)),
            goal=goal and day_from_number(int(goal)),
            is_restored=epoch is not None and epoch == restored,
        )

    def note_released(self, day: date) -> None:
        self._redis.hset(self._hash, "released", day_number(day))

    def note_goal(self, day: date) -> None:
        self._redis.hset(self._hash, "goal", day_number(day))

    def note_caught_up(self) -> None:
        with self._redis.pipeline() as pipeline:
            pipeline.hdel(self._hash, "goal", "released").delete(self._attempts).execute()

    def epoch(self) -> bytes:
        with self._redis.pipeline() as pipeline:
            pipeline.hsetnx(self._hash, "epoch", secrets.token_hex(8)).hget(self._hash, "epoch")
            return bytes(pipeline.execute()[1])

    def note_restored(self, epoch: bytes) -> None:
        """It does not count if Redis has been emptied since `epoch` was read."""
        self._redis.hset(self._hash, "restored", epoch)

    def failures_while_holding(self, attempts: Mapping[str, int]) -> dict[str, int]:
        """Of each file's failed attempts, those since it was first given here."""
        known = self._redis.hgetall(self._attempts)
        if new := {file: n for file, n in attempts.items() if file.encode() not in known}:
            self._redis.hset(self._attempts, mapping=new)
        return {file: n - int(known.get(file.encode(), n)) for file, n in attempts.items()}
