"""One alert on its way to one subscription."""

from datetime import datetime

from floodglint.schemas.alerts import Alert
from floodglint.schemas.base import Model
from floodglint.schemas.conditions import ConditionChange


class Delivery(Model):
    """As it is stored, until the receiver has taken it."""

    subscription_id: str
    position: int
    """Of the alert, in the list of all alerts."""
    alert_id: str
    event_id: str
    is_first: bool
    """The subscriber has not heard of this flood before."""
    restated: Alert | None = None
    """Sent in place of the stored alert: the same, with the flood as it stood when queued."""
    condition_change: ConditionChange | None = None
    """Sent in place of an alert. `position` then only orders it, and `event_id` names its queue."""
    was_withheld: bool = False
    """Set only by release 0.1, on an old alert of a flood that was still there."""
    queued_at: datetime
    attempts: int = 0
    last_attempt: datetime | None = None
    cause: str | None = None
    """Why the last attempt failed."""
    status: int | None = None
    answer: str | None = None

    @property
    def id(self) -> str:
        return f"{self.subscription_id}-{self.position}"


class DeliveryView(Model):
    """As it is shown."""

    id: str
    subscription_id: str
    subscription_name: str
    alert_id: str
    event_id: str
    has_failed: bool
    """It has been given up on. Otherwise it is still being tried."""
    queued_at: datetime
    attempts: int
    last_attempt: datetime | None
    cause: str | None
    """Why it has not arrived."""
    status: int | None = None
    """The HTTP status of the last attempt, if the receiver answered."""
    answer: str | None = None
    """The start of that answer. Never kept for a subscription made through the API."""


class Outcome(Model):
    """How one attempt went."""

    delivered: bool
    status: int | None = None
    """The receiver's HTTP status, if it answered."""
    cause: str | None = None
    """Why it was not delivered."""
    answer: str | None = None
    """The start of a refusal. Never read for a subscription made through the API."""
    retry_after_s: float | None = None
    """How long the receiver asked to be left alone."""
