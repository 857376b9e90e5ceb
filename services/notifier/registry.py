"""The subscriptions that one notifier serves: those stored, and those of its own command line."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Final

from pydantic import SecretStr

from floodglint.common.alerting.channels import Channel, channel_for
from floodglint.common.alerting.districts import district_warnings
from floodglint.common.alerting.records import record_of
from floodglint.common.alerting.signing import monitor_key
from floodglint.common.errors import SettingsError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore
from floodglint.common.store.subscriptions import SubscriptionStore
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.subscriptions import Origin, Subscription, SubscriptionRecord, check_url
from floodglint.services.notifier.routing import AlertFilter

_log = logging.getLogger(__name__)

_RETIRED: Final = "it is no longer in the settings file"


@dataclass(frozen=True)
class Subscriber:
    alert_filter: AlertFilter
    channel: Channel


class SubscriberRegistry:
    """Making one checks the settings and reads their polygon files, but does not use Redis."""

    def __init__(self, monitor: Monitor, webhooks: Sequence[str], kinds: Sequence[Kind]) -> None:
        self._monitor = monitor
        self._store = SubscriptionStore(monitor.state)
        self._configured = {each.id: each for each in _from_settings(monitor)}
        self._webhooks = {each.id: each for each in (_from_flag(url, kinds) for url in webhooks)}
        own = (self._configured | self._webhooks).values()
        if any(each.secret is None and each.format.is_webhook for each in own):
            _ = self._monitor_key  # A bad secret shows now, and not at the first flood.

    def register(self, start: int) -> None:
        """Store this process's own subscriptions. New ones follow alerts from `start`."""
        stored = {record.id: record for record in self._store.records()}
        for record in self._webhooks.values():
            # Its URL may be a secret, and only this command is to use it.
            self._store.put(record.model_copy(update={"url": None}), start)
            self._store.enable(record.id)
        for record in self._configured.values():
            self._store.put(record, start)
            if record.id in stored and stored[record.id].url != record.url:
                self._store.enable(record.id)
            for warning in district_warnings(record.districts, self._monitor.directory):
                _log.warning("subscription %r: %s", record.name, warning)
        for record in stored.values():
            if record.origin is Origin.SETTINGS and record.id not in self._configured:
                self._retire(record, start)

    def subscribers(self) -> dict[str, Subscriber]:
        """Those that are enabled, and whose URL this process knows."""
        settings = self._monitor.settings.notify
        disabled = self._store.disabled()
        return {
            record.id: Subscriber(
                AlertFilter(record, settings.max_age_days),
                channel_for(record, url, settings, lambda: self._monitor_key),
            )
            for record in self._store.records()
            if (url := self._webhooks.get(record.id, record).url) and record.id not in disabled
        }

    def _retire(self, record: SubscriptionRecord, start: int) -> None:
        """Undelivered alerts are kept: the command may just have been run without its file."""
        deliveries = DeliveryStore(self._monitor.state)
        undelivered = deliveries.pending() + deliveries.failed()
        if not any(each.subscription_id == record.id for each in undelivered):
            self._store.remove(record.id)
            _log.warning("subscription %r is removed: %s", record.name, _RETIRED)
        elif record.url:
            self._store.disable(record.id, _RETIRED)
            self._store.put(record.model_copy(update={"url": None, "secret": None}), start)
            _log.warning("subscription %r is disabled: %s", record.name, _RETIRED)

    @cached_property
    def _monitor_key(self) -> bytes:
        return monitor_key(self._monitor)


def _from_settings(monitor: Monitor) -> Iterator[SubscriptionRecord]:
    names = [each.name for each in monitor.settings.subscriptions]
    for each in monitor.settings.subscriptions:
        if names.count(each.name) > 1:
            raise SettingsError(f"two subscriptions are named {each.name!r}; rename one")
        try:
            yield record_of(each, Origin.SETTINGS, each.name)
        except SettingsError as error:
            raise SettingsError(f"subscription {each.name!r}: {error}") from None


def _from_flag(url: str, kinds: Sequence[Kind]) -> SubscriptionRecord:
    try:
        checked = check_url(SecretStr(url))
    except ValueError as error:
        raise SettingsError(f"--webhook: {error}") from None
    request = Subscription(name="--webhook", url=checked, modes=tuple(Mode), kinds=tuple(kinds))
    return record_of(request, Origin.WEBHOOK, request.url.get_secret_value())
