"""Kafka's errors in our terms: an outage to wait out, or a refusal that waiting cannot mend."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from kafka import errors

from floodglint.common.errors import RetryableError, SettingsError

_REFUSALS: Final = (
    errors.AuthorizationError,
    errors.IncompatibleBrokerVersion,
    errors.InvalidConfigurationError,
    errors.InvalidPartitionsError,
    errors.InvalidReplicationFactorError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.KafkaConfigurationError,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedCompressionTypeError,
    errors.UnsupportedSaslMechanismError,
)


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
def translated(bootstrap: str) -> Iterator[None]:
    start = time.monotonic()
    try:
        yield
    except errors.KafkaError as error:
        cause = _bootstrap_failures.since(start) or error
        if isinstance(cause, _REFUSALS):
            raise SettingsError(
                f"Kafka at {bootstrap} refused the [kafka] settings: {cause}"
            ) from None
        raise RetryableError(f"Kafka at {bootstrap} is not available: {cause}") from None
