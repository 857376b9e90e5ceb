"""Subscribers that are routed to as the notifier does it, with any clock and no receiver."""

from datetime import UTC, datetime

import numpy as np

from floodglint.common.alerting.records import record_of
from floodglint.common.science.lattice import cell_sets
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.schemas.subscriptions import Cursor, Origin, Subscription
from floodglint.services.notifier.floods import Floods
from floodglint.services.notifier.routing import AlertFilter

MAX_AGE_DAYS = 14


class Listener:
    """It keeps its cursor only as JSON, so every call is a restart."""

    def __init__(self, monitor, now=None, **interest):
        request = Subscription(name="x", url="https://a.test", **interest)
        self.record, self._events = record_of(request, Origin.COMMAND, "x"), monitor.events
        today = (now or datetime.now(UTC)).date()
        self.stored = Cursor(
            position=self._events.alert_count(), subscribed_on=today
        ).model_dump_json()
        self.deliveries = []

    def listen(self, now=None, *, is_live=True, is_catching_up=False):
        """The ids sent so far, with * on a first one."""
        floods = Floods(self._events, is_live=is_live, is_catching_up=lambda: is_catching_up)
        cursor, more = AlertFilter(self.record, MAX_AGE_DAYS).advance(
            Cursor.model_validate_json(self.stored), floods, now or datetime.now(UTC)
        )
        self.stored = cursor.model_dump_json()
        self.deliveries += more
        return " ".join(each.alert_id + "*" * each.is_first for each in self.deliveries)


def cells_at(*places):
    """The lattice cells that hold some (longitude, latitude) points."""
    lons, lats = np.transpose(places)
    return np.unique(((90 - lats) // 0.02 * LATTICE.width + (lons + 180) // 0.02).astype(np.intp))


def covering(places, reached=()):
    """Arguments of `raise_alert` for a flood of the cells at these places."""
    cells = cells_at(*places)
    ever = cells_at(*places, *reached)
    tracked = {"cells": cell_sets.pack(cells), "reached": cell_sets.pack(ever)}
    return {"bbox": cell_sets.bounds(cells), "tracked": tracked}
