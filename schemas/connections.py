"""How to reach Kafka securely. Redis's password and TLS options are part of its URL."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from floodglint.schemas.base import Model


class KafkaSettings(Model):
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """Whether to use TLS, a password, or both."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    """How the password is presented."""
    sasl_username: str | None = None
    """Needed with a SASL protocol."""
    sasl_password: SecretStr | None = None
    """Needed with a SASL protocol."""
    ssl_cafile: Path | None = None
    """The authority that signed the brokers' certificates, if the system does not know it."""
    ssl_certfile: Path | None = None
    """A client certificate, for brokers that ask for one."""
    ssl_keyfile: Path | None = None
    """That certificate's key."""
    partitions: int = Field(6, ge=1)
    """Of each topic that floodglint creates. No more replicas than this share a service's work."""
    replication_factor: int | None = Field(None, ge=1)
    """Of each topic that floodglint creates. By default, the brokers' own default."""

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if "SASL" in self.security_protocol and not (self.sasl_username and self.sasl_password):
            raise ValueError(f"{self.security_protocol} needs sasl_username and sasl_password")
        return self
