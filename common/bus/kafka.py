"""The bus on Kafka, within Apache Kafka's default limits. Nothing connects until it is used."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Final

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.structs import OffsetAndMetadata, TopicPartition

from floodglint.common.bus.interface import BusMessage, Topic, check_size
from floodglint.common.errors import RetryableError, SettingsError
from floodglint.schemas.connections import KafkaSettings

_log = logging.getLogger(__name__)

_REQUEST_S: Final = 15
_SESSION_S: Final = 10
"""How long a dead member keeps its partitions. Brokers allow no less than 6 by default."""


class KafkaBus:
    def __init__(self, bootstrap: str, prefix: str, settings: KafkaSettings) -> None:
        self._bootstrap, self._prefix, self._settings = bootstrap, prefix, settings
        self._lock = threading.RLock()
        self._producer: Any = None

    def publish(self, topic: Topic, messages: Iterable[tuple[str, bytes]]) -> None:
        producer = None
        try:
            with _translated(self._bootstrap):
                producer = self._shared_producer()
                sent = []
                for key, value in messages:
                    check_size(topic, value)
                    sent.append(producer.send(self._name(topic), value, key.encode()))
                for future in sent:
                    future.get(timeout=2 * _REQUEST_S)
        except RetryableError:
            # An idempotent producer does not recover from a batch that it gave up on.
            self._discard(producer)
            raise

    def consumer(self, topic: Topic, group: str) -> "_KafkaConsumer":
        def connect() -> Any:
            self.create_topics()
            return KafkaConsumer(
                self._name(topic),
                group_id=self._name(group),
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                session_timeout_ms=_SESSION_S * 1000,
                heartbeat_interval_ms=1000,
                fetch_max_wait_ms=100,
                metrics_enabled=False,
                **self._connection(),
            )

        return _KafkaConsumer(connect, self._name(topic), self._bootstrap)

    def create_topics(self) -> None:
        shape = {
            "num_partitions": self._settings.partitions,
            "replication_factor": self._settings.replication_factor,
        }
        with self._lock, _translated(self._bootstrap):
            admin = KafkaAdminClient(**self._connection())
            try:
                for name in sorted(set(map(self._name, Topic)) - set(admin.list_topics())):
                    with suppress(errors.TopicAlreadyExistsError):  # Another service was quicker.
                        admin.create_topics({name: shape})
            finally:
                admin.close()

    def trim(self) -> None:
        """The brokers' own retention does this."""

    def close(self) -> None:
        self._discard(self._producer)

    def _shared_producer(self) -> Any:
        with self._lock:
            if self._producer is None:
                self.create_topics()
                self._producer = KafkaProducer(
                    compression_type="zstd",
                    batch_size=500_000,
                    linger_ms=2,
                    max_block_ms=_REQUEST_S * 1000,
                    delivery_timeout_ms=2 * _REQUEST_S * 1000,
                    metrics_enabled=False,
                    **self._connection(),
                )
            return self._producer

    def _discard(self, producer: Any) -> None:
        with self._lock:
            if producer is None or producer is not self._producer:
                return
            self._producer = None
        with suppress(errors.KafkaError):
            producer.close(timeout=1)

    def _name(self, name: str) -> str:
        return f"{self._prefix}.{name}"

    def _connection(self) -> dict[str, Any]:
        settings = self._settings
        options: dict[str, Any] = {
            "bootstrap_servers": [server.strip() for server in self._bootstrap.split(",")],
            "client_id": "floodglint",
            "bootstrap_timeout_ms": 5000,
            "request_timeout_ms": _REQUEST_S * 1000,
            "reconnect_backoff_max_ms": 2000,
            "security_protocol": settings.security_protocol,
        }
        for name in ("ssl_cafile", "ssl_certfile", "ssl_keyfile"):
            if path := getattr(settings, name):
                options[name] = str(path)
        if settings.sasl_password and "SASL" in settings.security_protocol:
            options["sasl_mechanism"] = settings.sasl_mechanism
            options["sasl_plain_username"] = settings.sasl_username
            options["sasl_plain_password"] = settings.sasl_password.get_secret_value()
        return options


class _KafkaConsumer:
    def __init__(self, connect: Callable[[], Any], topic: str, bootstrap: str) -> None:
        self._connect, self._topic, self._bootstrap = connect, topic, bootstrap
        self._consumer: Any = None

    def poll(self, limit: int, wait_s: float) -> list[BusMessage]:
        with self._reconnecting():
            if self._consumer is None:
                self._consumer = self._connect()
            self._consumer.resume(*self._consumer.paused())
            fetched = self._consumer.poll(timeout_ms=round(wait_s * 1000), max_records=limit)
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
                self._consumer.commit(offsets, timeout_ms=_REQUEST_S * 1000)
            except (errors.CommitFailedError, errors.RebalanceInProgressError):
                _log.info("the group was rebalanced, so some messages will come again")

    def keep_alive(self) -> None:
        # Kafka takes a member that has not polled for five minutes to be stuck.
        if self._consumer is None:
            return
        with self._reconnecting():
            self._consumer.pause(*self._consumer.assignment())
            # Partitions gained in a rebalance during this very poll are not yet paused.
            for partition, records in self._consumer.poll(timeout_ms=100).items():
                self._consumer.seek(partition, records[0].offset)

    def close(self) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            with suppress(errors.KafkaError):
                consumer.close(autocommit=False, timeout_ms=2000)

    @contextmanager
    def _reconnecting(self) -> Iterator[None]:
        """After a failure, start again from the committed offsets rather than trust our place."""
        try:
            with _translated(self._bootstrap):
                yield
        except RetryableError:
            self.close()
            raise


class _BootstrapFailures(logging.Handler):
    """kafka-python raises a timeout for a wrong password or certificate, and only logs why."""

    latest: tuple[float, Exception] | None = None

    def emit(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, Exception) and "Bootstrap connection" in str(record.msg):
                self.latest = time.monotonic(), argument

    def since(self, start: float) -> Exception | None:
        return self.latest[1] if self.latest and self.latest[0] >= start else None


_bootstrap_failures = _BootstrapFailures()
_library_log = logging.getLogger("kafka.net.manager")
_library_log.addHandler(_bootstrap_failures)
_library_log.setLevel(logging.WARNING)
_library_log.propagate = False


@contextmanager
def _translated(bootstrap: str) -> Iterator[None]:
    refusals = (
        errors.AuthorizationError,
        errors.SaslAuthenticationFailedError,
        errors.UnsupportedSaslMechanismError,
        errors.InvalidReplicationFactorError,
        errors.KafkaConfigurationError,
    )
    start = time.monotonic()
    try:
        yield
    except errors.KafkaError as error:
        cause = _bootstrap_failures.since(start) or error
        if isinstance(cause, refusals):
            raise SettingsError(
                f"Kafka at {bootstrap} refused the [kafka] settings: {cause}"
            ) from None
        raise RetryableError(f"Kafka at {bootstrap} is not available: {cause}") from None
