"""What a bus promises: every message reaches one member of each group, at least once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Final, Protocol

from floodglint.common.errors import PermanentError

MAX_MESSAGE_BYTES: Final = 1_000_000
"""Just under Apache Kafka's default limit. Both back ends keep to it."""


class Topic(StrEnum):
    FILES = "files"
    SAMPLES = "samples"
    TILES = "tiles"
    DEAD_LETTERS = "dead-letters"


@dataclass(frozen=True)
class BusMessage:
    value: bytes
    receipt: tuple[int, int]
    """Where it lies on its topic, in the back end's own terms."""


class Consumer(Protocol):
    """One member of a group. Failures to reach the server are RetryableErrors."""

    def poll(self, limit: int, wait_s: float) -> list[BusMessage]:
        """The next messages, waiting for the first. Those of a member that died come again."""

    def commit(self, deliveries: Sequence[BusMessage]) -> None:
        """Record that everything the last poll gave has been dealt with."""

    def keep_alive(self) -> None:
        """Say that this member is still at work on its messages. Call it every second or so."""

    def close(self) -> None:
        """Leave the group, so that the others take over at once."""


class Bus(Protocol):
    """Safe to share between threads. A consumer is used by one thread at a time."""

    def publish(self, topic: Topic, messages: Iterable[tuple[str, bytes]]) -> None:
        """Send (key, value) pairs, and return when the server has them all."""

    def consumer(self, topic: Topic, group: str) -> Consumer: ...

    def trim(self) -> None:
        """Drop messages that are no longer needed, where the server does not do so itself."""

    def close(self) -> None: ...


def check_size(topic: Topic, value: bytes) -> None:
    if len(value) > MAX_MESSAGE_BYTES:
        raise PermanentError(
            f"a message of {len(value):,} bytes for topic {topic} is over the limit of "
            f"{MAX_MESSAGE_BYTES:,}"
        )
