"""Telling the operator when a condition of the monitor comes or goes."""

import logging
import secrets
import time
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Final

from floodglint.common.errors import NotFoundError, PermanentError, in_words
from floodglint.common.runtime.conditions import present_conditions
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.conditions import ConditionStore
from floodglint.schemas.conditions import Condition, ConditionChange, ConditionRecord
from floodglint.schemas.deliveries import Delivery
from floodglint.schemas.subscriptions import Cursor, NotifySettings

_log = logging.getLogger(__name__)

_CHECK_S: Final = 10.0
_FIRST_POSITION: Final = 10**9
"""In the queues: past that of any alert, and below any time in milliseconds."""


class ConditionChecker:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._store = monitor, ConditionStore(monitor.state)
        self._check_at = 0.0
        self._failure: str | None = None

    def check_if_due(self) -> None:
        if time.monotonic() < self._check_at:
            return
        settings, now = self._monitor.settings.notify, datetime.now(UTC)
        self._check_at = time.monotonic() + min(_CHECK_S, settings.degraded_after_s)
        try:
            if self._monitor.directory.record.live:
                # After the record is read, or an older look could undo another replica's change.
                look = partial(present_conditions, self._monitor, now)
                self._store.update(lambda record: settled(record, look(), now, settings))
        except NotFoundError:
            pass  # A notifier may start before the data directory is made.
        except (PermanentError, OSError) as error:
            # Floods must still be told.
            if self._failure != (cause := in_words(error)):
                _log.warning("the monitor's conditions cannot be checked: %s", cause)
            self._failure = cause

    def latest(self) -> list[ConditionChange]:
        return sorted(self._store.record().latest.values(), key=lambda change: change.serial)


def settled(
    record: ConditionRecord,
    present: Mapping[Condition, str],
    now: datetime,
    settings: NotifySettings,
) -> ConditionRecord:
    """The record after one more look. A condition changes once it has stayed changed."""
    latest, differs_since = dict(record.latest), {}
    for condition in Condition:
        last, is_present = latest.get(condition), condition in present
        if is_present == bool(last and last.is_degraded):
            continue
        at = record.differs_since.get(condition, now)
        wait_s = settings.degraded_after_s if is_present else settings.recovered_after_s
        if (now - at).total_seconds() < wait_s:
            differs_since[condition] = at
            continue
        at = at.replace(microsecond=0)
        since, cause = (
            (last.since, last.cause) if last and last.is_degraded else (at, present[condition])
        )
        latest[condition] = ConditionChange(
            # Not from the serial, which starts again if Redis is emptied.
            id=f"monitor_{secrets.token_hex(12)}",
            serial=max((each.serial for each in latest.values()), default=0) + 1,
            condition=condition,
            is_degraded=is_present,
            at=at,
            since=since,
            cause=cause,
        )
    return ConditionRecord(latest=latest, differs_since=differs_since)


def route_conditions(
    subscription_id: str, cursor: Cursor, latest: Iterable[ConditionChange], now: datetime
) -> tuple[Cursor, list[Delivery]]:
    """A subscriber hears once of each condition that stands, and of the end of those alone."""
    told, deliveries = dict(cursor.conditions), []
    for change in latest:
        standing = change.serial if change.is_degraded else None
        if told.pop(change.condition, None) != standing:
            deliveries.append(
                Delivery(
                    subscription_id=subscription_id,
                    position=_FIRST_POSITION + change.serial,
                    alert_id=change.id,
                    event_id=f"monitor.{change.condition}",
                    is_first=change.is_degraded,
                    condition_change=change,
                    queued_at=now,
                )
            )
        if standing is not None:
            told[change.condition] = standing
    return cursor.model_copy(update={"conditions": told}), deliveries
