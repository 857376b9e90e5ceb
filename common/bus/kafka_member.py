"""One member of a Kafka consumer group."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Final

from kafka import ConsumerRebalanceListener, errors
from kafka.structs import OffsetAndMetadata, TopicPartition

from floodglint.common.bus.interface import BusMessage
from floodglint.common.bus.kafka_errors import translated
from floodglint.common.errors import RetryableError

_log = logging.getLogger(__name__)

REQUEST_S: Final = 15
SESSION_S: Final = 10
"""How long a dead member keeps its partitions. Brokers allow no less than 6 by default."""
_JOIN_S: Final = 2 * SESSION_S
"""A rebalance may have to wait for a dead member's session to end."""
_QUIET_S: Final = 30.0
"""After this long without a message, the brokers are asked whether they are there."""


class _Rebalance(ConsumerRebalanceListener):  # type: ignore[misc]
    is_under_way = False

    def on_partitions_revoked(self, revoked: object) -> None:
        self.is_under_way = True

    def on_partitions_assigned(self, assigned: object) -> None:
        self.is_under_way = False


class KafkaMember:
    def __init__(self, connect: Callable[[], Any], topic: str, bootstrap: str) -> None:
        self._connect, self._topic, self._bootstrap = connect, topic, bootstrap
        self._consumer: Any = None
        self._rebalance = _Rebalance()
        self._heard_at = time.monotonic()

    def poll(self, limit: int, wait_s: float) -> list[BusMessage]:
        with self._reconnecting():
            if self._consumer is None:
                self._consumer, self._rebalance = self._connect(), _Rebalance()
                self._consumer.subscribe([self._topic], listener=self._rebalance)
            self._consumer.resume(*self._consumer.paused())
            if fetched := self._fetch(limit, wait_s):
                self._heard_at = time.monotonic()
            elif time.monotonic() - self._heard_at > _QUIET_S:
                # To a poll, brokers that are gone look the same as a topic with nothing new.
                self._consumer.beginning_offsets([TopicPartition(self._topic, 0)], REQUEST_S * 1000)
                self._heard_at = time.monotonic()
        return [
            BusMessage(record.value or b"", (record.partition, record.offset))
            for records in fetched.values()
            for record in records
        ]

    def commit(self, deliveries: Sequence[BusMessage]) -> None:
        if self._consumer is None:
            return
        assigned = self._consumer.assignment()
        offsets = {
            TopicPartition(self._topic, partition): OffsetAndMetadata(offset + 1, "", -1)
            for partition, offset in sorted(delivery.receipt for delivery in deliveries)
            if TopicPartition(self._topic, partition) in assigned
        }
        with self._reconnecting():
            try:
                self._consumer.commit(offsets, timeout_ms=REQUEST_S * 1000)
            except (errors.CommitFailedError, errors.RebalanceInProgressError):
                _log.info("the group was rebalanced, so some messages will come again")

    def keep_alive(self) -> None:
        # Kafka takes a member that has not polled for five minutes to be stuck.
        if self._consumer is None:
            return
        with self._reconnecting():
            self._consumer.pause(*self._consumer.assignment())
            # Partitions gained in a rebalance during this very poll are not yet paused.
            for partition, records in self._fetch(1, 0.1).items():
                self._consumer.seek(partition, records[0].offset)

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            with suppress(errors.KafkaError):
                consumer.close(autocommit=False, timeout_ms=2000)

    def _fetch(self, limit: int, wait_s: float) -> Any:
        """Poll, and see a rebalance through to its end.

        kafka-python discards a join that completes between two polls, and joins again. That makes
        the whole group rebalance again, and fails the commits of every member meanwhile.
        """
        fetched = self._consumer.poll(timeout_ms=round(wait_s * 1000), max_records=limit)
        if self._rebalance.is_under_way:
            # In one wait, since the join may complete in any gap between polls. No public method
            # returns when it does.
            self._consumer._coordinator.ensure_active_group(timeout_ms=_JOIN_S * 1000)
        return fetched

    @contextmanager
    def _reconnecting(self) -> Iterator[None]:
        """After a failure, start again from the committed offsets rather than trust our place."""
        try:
            with translated(self._bootstrap):
                yield
        except RetryableError:
            self.close()
            raise
