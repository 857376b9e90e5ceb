"""The ways of reaching a subscriber. Every alert, real or test, leaves through a `Channel`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from floodglint.common.alerting.apprise_channel import AppriseChannel
from floodglint.common.alerting.messages import Message
from floodglint.common.alerting.posting import post
from floodglint.schemas.deliveries import Outcome
from floodglint.schemas.subscriptions import (
    NotifySettings,
    Origin,
    SubscriptionRecord,
    signing_key,
)


class Channel(Protocol):
    """The way to one subscriber. Queues, order and retries are the caller's concern."""

    def send(self, message: Message) -> Outcome:
        """Make one attempt, which ends within `notify.timeout_s` of its start.

        A failure is returned and not raised, in words that hold no address or secret. This runs in
        a thread of its own, so it may block, and may not use Redis.
        """


@dataclass(frozen=True)
class WebhookChannel:
    """An HTTP POST, signed as Standard Webhooks lays down."""

    url: str = field(repr=False)
    key: bytes = field(repr=False)
    origin: Origin
    settings: NotifySettings

    def send(self, message: Message) -> Outcome:
        return post(self.url, message, self.key, self.origin, self.settings)


def channel_for(
    record: SubscriptionRecord, url: str, settings: NotifySettings, monitor_key: Callable[[], bytes]
) -> Channel:
    """The channel of a subscription, whose record need not hold its `url`.

    `monitor_key` may create a secret, so it is called only if the subscription has none.
    """
    if not record.format.is_webhook:
        return AppriseChannel(record.format, url, settings.timeout_s)
    key = signing_key(record.secret) if record.secret else monitor_key()
    return WebhookChannel(url, key, record.origin, settings)
