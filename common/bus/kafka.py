"""The bus on Kafka, within Apache Kafka's default limits. Nothing connects until it is used."""

import threading
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from typing import Any, Final

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient

from floodglint.common.bus.interface import Topic, check_size
from floodglint.common.bus.kafka_errors import translated
from floodglint.common.bus.kafka_member import REQUEST_S, SESSION_S, KafkaMember
from floodglint.common.errors import RetryableError
from floodglint.common.progress import note_progress
from floodglint.schemas.connections import KafkaSettings

_BROKERS_DEFAULT: Final = -1


class KafkaBus:
    def __init__(self, bootstrap: str, prefix: str, settings: KafkaSettings) -> None:
        self._bootstrap, self._prefix, self._settings = bootstrap, prefix, settings
        self._lock = threading.RLock()
        self._producer: Any = None

    def publish(self, topic: Topic, messages: Iterable[tuple[str, bytes]]) -> None:
        producer = None
        try:
            with translated(self._bootstrap):
                producer = self._shared_producer()
                sent = []
                for key, value in messages:
                    check_size(topic, value)
                    sent.append(producer.send(self._name(topic), value, key.encode()))
                for future in sent:
                    future.get(timeout=2 * REQUEST_S)
                    note_progress()
        except RetryableError:
            # An idempotent producer does not recover from a batch that it gave up on.
            self._discard(producer)
            raise

    def consumer(self, topic: Topic, group: str) -> KafkaMember:
        def connect() -> Any:
            self.create_topics()
            return KafkaConsumer(
                group_id=self._name(group),
                enable_auto_commit=False,
                auto_offset_reset="earliest",
                session_timeout_ms=SESSION_S * 1000,
                heartbeat_interval_ms=1000,
                fetch_max_wait_ms=100,
                metrics_enabled=False,
                **self._connection(),
            )

        return KafkaMember(connect, self._name(topic), self._bootstrap)

    def create_topics(self) -> None:
        shape = {
            "num_partitions": self._settings.partitions,
            "replication_factor": self._settings.replication_factor or _BROKERS_DEFAULT,
        }
        with self._lock, translated(self._bootstrap), ExitStack() as opened:

            def client(**config: Any) -> Any:
                # An admin that cannot connect leaves its client's thread and sockets open.
                return opened.enter_context(closing(KafkaNetClient(**config)))

            admin = KafkaAdminClient(kafka_client=client, **self._connection())
            opened.callback(admin.close)
            for name in sorted(set(map(self._name, Topic)) - set(admin.list_topics())):
                with suppress(errors.TopicAlreadyExistsError):  # Another service was quicker.
                    admin.create_topics({name: shape})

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
                    max_block_ms=REQUEST_S * 1000,
                    delivery_timeout_ms=2 * REQUEST_S * 1000,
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
            "request_timeout_ms": REQUEST_S * 1000,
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
