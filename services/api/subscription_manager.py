"""Managing subscriptions and deliveries: all that the API and the command line need.

Nothing that it returns or raises holds a URL or a secret, except a secret that it has just made.
Every method blocks, so call it from a thread and not from an event loop.
"""

import secrets
from datetime import UTC, datetime

from floodglint.common.alerting.areas import area_of, touches
from floodglint.common.alerting.channels import channel_for
from floodglint.common.alerting.districts import district_warnings
from floodglint.common.alerting.guard import PrivateAddressError, is_plainly_private
from floodglint.common.alerting.messages import Message, Messages
from floodglint.common.alerting.records import parse_url, record_of
from floodglint.common.alerting.signing import monitor_key, new_secret
from floodglint.common.errors import NotFoundError, PermanentError
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.deliveries import DeliveryStore
from floodglint.common.store.subscriptions import SubscriptionStore
from floodglint.schemas.alerts import Alert
from floodglint.schemas.conditions import Condition, ConditionChange
from floodglint.schemas.deliveries import Delivery, DeliveryView, Outcome
from floodglint.schemas.subscriptions import (
    NewSubscription,
    Origin,
    Subject,
    SubscriptionRecord,
    SubscriptionRequest,
    SubscriptionView,
)
from floodglint.services.api.sample_alert import sample_alert


class ConflictError(PermanentError):
    """What was asked cannot be done to the subscription as it is now."""


class SubscriptionManager:
    """Raises NotFoundError, ConflictError, or SettingsError for a request that is of no use."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._subscriptions = SubscriptionStore(monitor.state)
        self._deliveries = DeliveryStore(monitor.state)
        self.messages = Messages(monitor.settings, monitor.events)
        """Its `cap(alert)` and `atom(alerts)` write alerts out."""

    def subscribe(self, request: SubscriptionRequest, *, trusted: bool) -> NewSubscription:
        """Add a subscription to the floods that stand now, and to all that follow.

        One that is not `trusted` may reach only public addresses, unless the settings say so.
        """
        guarded = not (trusted or self._monitor.settings.notify.allow_private_urls)
        if guarded and is_plainly_private(parse_url(request).host):
            raise PrivateAddressError
        record = record_of(request, Origin.COMMAND if trusted else Origin.API, secrets.token_hex())
        made = new_secret() if record.format.is_webhook and not record.secret else None
        record = record.model_copy(update={"secret": record.secret or made})
        self._subscriptions.put(record, self._monitor.events.alert_count())
        warnings = tuple(district_warnings(record.districts, self._monitor.directory))
        return NewSubscription(**dict(self._views([record])[0]), secret=made, warnings=warnings)

    def subscriptions(self) -> list[SubscriptionView]:
        return self._views(self._subscriptions.records())

    def subscription(self, subscription_id: str) -> SubscriptionView:
        return self._views([self._record(subscription_id)])[0]

    def remark_on_area(self, view: SubscriptionView) -> str | None:
        """A warning, if the subscription can get no alert because its area is not watched."""
        area, regions = area_of(self._record(view.id)), self._monitor.directory.regions
        if not regions or any(touches(area, region) for region in regions):
            return None
        return f"its area is outside what is watched, which is {' and '.join(map(str, regions))}"

    def remove(self, subscription_id: str) -> None:
        """Forget a subscription, with whatever has not been delivered to it."""
        record = self._record(subscription_id)
        if record.origin is Origin.SETTINGS and record.url:
            raise ConflictError(
                f"{record.id} is in the settings file; remove it there and restart the notifier"
            )
        self._subscriptions.remove(record.id)

    def enable(self, subscription_id: str) -> SubscriptionView:
        """Let a disabled subscription go on from where it stopped."""
        record = self._record(subscription_id)
        if record.origin is Origin.SETTINGS and not record.url:
            raise ConflictError(
                f"{record.id} is no longer in the settings file; put it back there and restart "
                "the notifier"
            )
        self._subscriptions.enable(record.id)
        return self._views([record])[0]

    def test(self, subscription_id: str) -> Outcome:
        """Send a made-up alert now, once, and wait up to `notify.timeout_s` for the answer."""
        record = self._record(subscription_id)
        if record.url is None:
            raise ConflictError(f"the URL of {record.id} is not stored, so it cannot be tested")
        settings = self._monitor.settings.notify
        channel = channel_for(record, record.url, settings, lambda: monitor_key(self._monitor))
        return channel.send(self._test_message(record))

    def deliveries(
        self, subscription_id: str | None = None, *, failed_only: bool = False
    ) -> list[DeliveryView]:
        """What has not been delivered: the failed first, each in the order of the alerts."""
        if subscription_id is not None:
            self._record(subscription_id)
        names = {record.id: record.name for record in self._subscriptions.records()}
        disabled = self._subscriptions.disabled()
        return [
            DeliveryView(
                **each.model_dump(include=set(DeliveryView.model_fields) - {"cause"}),
                id=each.id,
                subscription_name=names[each.subscription_id],
                has_failed=has_failed,
                cause=each.cause or disabled.get(each.subscription_id),
            )
            for has_failed, stored in (
                (True, self._deliveries.failed()),
                (False, [] if failed_only else self._deliveries.pending()),
            )
            for each in stored
            if each.subscription_id in names and subscription_id in (None, each.subscription_id)
        ]

    def resend(self, delivery_id: str) -> None:
        """Have the notifier try a failed or waiting delivery now, with its retries anew."""
        stored = self._deliveries.failed() + self._deliveries.pending()
        delivery = next((each for each in stored if each.id == delivery_id), None)
        if delivery is not None:
            self._check_enabled(delivery.subscription_id)
        if delivery is None or not self._resend(delivery):
            raise NotFoundError(f"no delivery {delivery_id[:80]!r} has failed or is waiting")

    def resend_failed(self, subscription_id: str | None = None) -> int:
        """Resend all that have failed, except to disabled subscriptions. Returns how many."""
        if subscription_id is not None:
            self._check_enabled(self._record(subscription_id).id)
        return sum(
            self._resend(each)
            for each in self._deliveries.failed()
            if subscription_id in (None, each.subscription_id)
        )

    def alert(self, alert_id: str) -> Alert:
        if (alert := self._monitor.events.find_alert(alert_id)) is None:
            raise NotFoundError(f"there is no alert {alert_id[:80]!r}")
        return alert

    def _test_message(self, record: SubscriptionRecord) -> Message:
        now = datetime.now(UTC).replace(microsecond=0)
        if Subject.FLOODS in record.about:
            box = record.bbox or next(iter(self._monitor.directory.regions), None)
            alert = sample_alert(box, now)
            return self.messages.for_subscriber(record, alert, is_first=True, is_test=True)
        change = ConditionChange(
            id=f"test_{secrets.token_hex(12)}",
            serial=0,
            condition=Condition.STALE_FEED,
            is_degraded=True,
            at=now,
            since=now,
            cause="This is a test of your subscription, and the fault is made up.",
        )
        return self.messages.about_monitor(record, change, is_test=True)

    def _record(self, subscription_id: str) -> SubscriptionRecord:
        record = self._subscriptions.get(subscription_id) if subscription_id.isascii() else None
        if record is None:
            raise NotFoundError(f"there is no subscription {subscription_id[:80]!r}")
        return record

    def _check_enabled(self, subscription_id: str) -> None:
        if reason := self._subscriptions.disabled().get(subscription_id):
            raise ConflictError(f"{subscription_id} is disabled, since {reason}; enable it first")

    def _resend(self, delivery: Delivery) -> bool:
        anew = {"attempts": 0, "queued_at": datetime.now(UTC)}
        return self._deliveries.resend(delivery.model_copy(update=anew))

    def _views(self, records: list[SubscriptionRecord]) -> list[SubscriptionView]:
        disabled, delivered = self._subscriptions.disabled(), self._subscriptions.last_deliveries()
        return [
            SubscriptionView(
                **record.model_dump(include=set(SubscriptionView.model_fields)),
                has_polygon=record.polygon_wkb is not None,
                disabled=disabled.get(record.id),
                last_delivery=delivered.get(record.id),
            )
            for record in records
        ]
