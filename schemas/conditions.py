"""What keeps a monitor from seeing floods, and the messages that tell its operator."""

from datetime import datetime
from enum import StrEnum
from typing import Literal

from pydantic import Field

from floodglint.schemas.base import Model


class Condition(StrEnum):
    STALE_FEED = "stale_feed"
    REFUSED_CREDENTIALS = "refused_credentials"
    EXPIRING_TOKEN = "expiring_token"
    NO_BASELINE = "no_baseline"
    FULL_DISK = "full_disk"


class ConditionChange(Model):
    """A condition has come or gone, and stayed so for long enough to be told."""

    id: str
    serial: int
    """Counts the changes of all conditions."""
    condition: Condition
    is_degraded: bool
    at: datetime
    """When it was first seen to be so."""
    since: datetime
    """When the condition came."""
    cause: str


class ConditionRecord(Model):
    """What all notifiers know together."""

    latest: dict[Condition, ConditionChange] = Field(default_factory=dict)
    differs_since: dict[Condition, datetime] = Field(default_factory=dict)
    """The conditions that are not as last told, and have not yet been so for long enough."""


class MonitorData(Model):
    message_id: str
    """The same at every delivery of this message."""
    condition: Condition
    since: datetime
    """When the condition came. A `monitor.recovered` repeats that of its `monitor.degraded`."""
    headline: str
    description: str
    is_test: bool
    status_url: str


class MonitorPayload(Model):
    """The body of a JSON webhook about the monitor itself."""

    type: Literal["monitor.degraded", "monitor.recovered"]
    timestamp: datetime
    data: MonitorData
