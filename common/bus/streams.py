"""The bus on Redis Streams."""

import secrets
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, Final

import redis

from floodglint.common.bus.interface import BusMessage, Topic, check_size
from floodglint.common.errors import RetryableError
from floodglint.common.store.state import State

_ABANDONED_MS: Final = 10_000
"""Messages whose member has been silent this long go to another. As Kafka's session timeout."""

_KEPT_DEAD_LETTERS: Final = 100


class StreamsBus:
    def __init__(self, state: State, abandoned_ms: int = _ABANDONED_MS) -> None:
        self._state = state
        self._abandoned_ms = abandoned_ms

    def publish(self, topic: Topic, messages: Iterable[tuple[str, bytes]]) -> None:
        # As one transaction, which Redis flushes to its disk once and not after each message.
        with self._state.redis.pipeline() as pipeline:
            for key, value in messages:
                check_size(topic, value)
                pipeline.xadd(self._stream(topic), {"key": key, "value": value})
            pipeline.execute()

    def consumer(self, topic: Topic, group: str) -> "_StreamsConsumer":
        return _StreamsConsumer(self._state, self._stream(topic), group, self._abandoned_ms)

    def trim(self) -> None:
        client, commit = self._state.redis, self._state.script("stream_commit")
        client.xtrim(self._stream(Topic.DEAD_LETTERS), _KEPT_DEAD_LETTERS, approximate=False)
        for stream in filter(client.exists, map(self._stream, Topic)):
            commit(keys=[stream])
            for group in client.xinfo_groups(stream):
                for member in client.xinfo_consumers(stream, group["name"]):
                    if not member["pending"] and member["idle"] > 100 * self._abandoned_ms:
                        client.xgroup_delconsumer(stream, group["name"], member["name"])

    def close(self) -> None:
        """The connection belongs to the state."""

    def _stream(self, topic: Topic) -> str:
        return self._state.key("bus", topic)


class _StreamsConsumer:
    def __init__(self, state: State, stream: str, group: str, abandoned_ms: int) -> None:
        self._redis, self._commit = state.redis, state.script("stream_commit")
        self._stream, self._group = stream, group
        self._name = secrets.token_hex(6)
        self._abandoned_ms = abandoned_ms
        self._held: list[bytes] = []
        self._next_claim = 0.0

    def poll(self, limit: int, wait_s: float) -> list[BusMessage]:
        try:
            entries = self._claim(limit) or self._read(limit, wait_s)
        except redis.ResponseError as error:
            # On a first start, and when Redis has come back empty.
            if not str(error).startswith(("NOGROUP", "UNBLOCKED")):
                raise
            with suppress(redis.ResponseError):  # Another member was quicker.
                self._redis.xgroup_create(self._stream, self._group, "0", mkstream=True)
            entries = self._read(limit, wait_s)
        self._held += [entry_id for entry_id, _ in entries]
        return [BusMessage(fields.get(b"value", b""), _position(i)) for i, fields in entries]

    def commit(self, deliveries: Sequence[BusMessage]) -> None:
        # It also deletes them, or a replay would hold every sample both here and in the window.
        self._commit(self._group, *(b"%d-%d" % d.receipt for d in deliveries), keys=[self._stream])
        self._held = []

    def keep_alive(self) -> None:
        self._set_idle(0)

    def close(self) -> None:
        with suppress(RetryableError):
            self._set_idle(self._abandoned_ms)

    def _set_idle(self, idle_ms: int) -> None:
        if self._held:
            with suppress(redis.ResponseError):  # The stream is gone.
                self._redis.xclaim(
                    self._stream, self._group, self._name, 0, self._held, idle=idle_ms, justid=True
                )

    def _claim(self, limit: int) -> list[Any]:
        if time.monotonic() < self._next_claim:
            return []
        _, entries, _ = self._redis.xautoclaim(
            self._stream, self._group, self._name, self._abandoned_ms, count=limit
        )
        if not entries:
            self._next_claim = time.monotonic() + self._abandoned_ms / 10_000
        return list(entries)

    def _read(self, limit: int, wait_s: float) -> list[Any]:
        block_ms = round(wait_s * 1000) or None  # To Redis, 0 means for ever.
        reply = self._redis.xreadgroup(
            self._group, self._name, {self._stream: ">"}, count=limit, block=block_ms
        )
        return list(reply[0][1]) if reply else []


def _position(entry_id: bytes) -> tuple[int, int]:
    milliseconds, sequence = entry_id.split(b"-")
    return int(milliseconds), int(sequence)
