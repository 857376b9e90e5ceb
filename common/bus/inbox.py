"""A service's side of a topic: decoded messages, committed only once they are dealt with."""

import base64
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Final, Generic, TypeAlias, TypeVar

from prometheus_client import Counter
from pydantic import ValidationError

from floodglint.common.bus.interface import MAX_MESSAGE_BYTES, Bus, BusMessage, Topic
from floodglint.common.errors import RetryableError, explain
from floodglint.schemas.messages import DeadLetter

Message = TypeVar("Message")

Decoder: TypeAlias = Callable[[Sequence[bytes]], list[Message]]
"""Reads several messages at once. It raises ValueError if any of them cannot be used."""

_log = logging.getLogger(__name__)
_DEAD_LETTERS = Counter("floodglint_dead_letters", "Messages that could not be read", ["topic"])
_KEEP_ALIVE_S: Final = 1.0


def one_by_one(decode: Callable[[bytes], Message]) -> Decoder[Message]:
    return lambda values: [decode(value) for value in values]


class Inbox(Generic[Message]):
    def __init__(
        self, bus: Bus, topic: Topic, group: str, decode: Decoder[Message], limit: int
    ) -> None:
        self._bus, self._topic, self._decode, self._limit = bus, topic, decode, limit
        self._consumer = bus.consumer(topic, group)
        self._unfinished: list[BusMessage] = []

    @contextmanager
    def take(self, wait_s: float) -> Iterator[list[Message]]:
        """Yield the next messages, which may be none. If the block raises, they come again."""
        self._unfinished = self._unfinished or self._consumer.poll(self._limit, wait_s)
        if not self._unfinished:
            yield []
            return
        messages, dead = self._sorted_out([delivery.value for delivery in self._unfinished])
        with self._kept_alive():
            yield messages
            self._set_aside(dead)
        finished, self._unfinished = self._unfinished, []
        self._consumer.commit(finished)

    def close(self) -> None:
        self._consumer.close()

    def _sorted_out(self, values: Sequence[bytes]) -> tuple[list[Message], list[DeadLetter]]:
        with suppress(ValueError):
            return self._decode(values), []
        messages, dead = [], []
        for value in values:
            try:
                messages += self._decode([value])
            except ValueError as error:
                dead.append(self._dead_letter(value, error))
        return messages, dead

    def _dead_letter(self, value: bytes, error: ValueError) -> DeadLetter:
        reason = explain(error) if isinstance(error, ValidationError) else str(error)
        return DeadLetter(
            topic=self._topic,
            reason=reason[:1000],
            size_bytes=len(value),
            start_base64=base64.b64encode(value[: MAX_MESSAGE_BYTES * 7 // 10]).decode(),
        )

    def _set_aside(self, dead: list[DeadLetter]) -> None:
        for letter in dead:
            self._bus.publish(
                Topic.DEAD_LETTERS, [(self._topic, letter.model_dump_json().encode())]
            )
            _DEAD_LETTERS.labels(self._topic).inc()
            _log.error("set aside a message on %s: %s", self._topic, letter.reason)

    @contextmanager
    def _kept_alive(self) -> Iterator[None]:
        """Keep our messages from going to another member, however long the work takes."""
        done = threading.Event()

        def beat() -> None:
            while not done.wait(_KEEP_ALIVE_S):
                with suppress(RetryableError):
                    self._consumer.keep_alive()

        thread = threading.Thread(target=beat, name=f"{self._topic}-keep-alive", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
