"""When a delivery that failed is tried again."""

import random
from datetime import datetime
from typing import Final

from floodglint.common.alerting.posting import LONGEST_PAUSE_S
from floodglint.common.runtime.backoff import backoff_s
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.subscriptions import NotifySettings

LEAST_ATTEMPTS: Final = 3
"""Also for a delivery whose time ran out while it waited its turn, or the notifier was off."""

_JITTER: Final = 0.2


def retry_pause_s(delivery: Delivery, now: datetime, settings: NotifySettings) -> float | None:
    """How long to wait after the attempt that `delivery` has just counted. None: give up."""
    waited_s = (now - delivery.queued_at).total_seconds()
    if waited_s >= settings.retry_for_s and delivery.attempts >= LEAST_ATTEMPTS:
        return None
    # Each new alert of a flood brings a retry forward, so the count alone would overstate how
    # long the receiver has been away.
    longest_s = min(settings.first_retry_s + max(waited_s, 0), LONGEST_PAUSE_S)
    pause_s = backoff_s(delivery.attempts, settings.first_retry_s, longest_s)
    return pause_s * random.uniform(1 - _JITTER, 1)
