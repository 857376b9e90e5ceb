"""Made-up alerts, stored as the detector stores them, and a notifier to deliver them."""

from contextlib import contextmanager
from datetime import UTC, datetime, time, timedelta

import numpy as np

from floodglint.common.runtime.host import Host
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import unpack
from floodglint.schemas.alerts import Alert, AlertData, KindChoice
from floodglint.schemas.events import Announced, FloodEvent, FloodSummary
from floodglint.schemas.settings import Settings
from floodglint.services.notifier.service import Notifier
from tests.support.receiver import SECRET

_TYPES = {"started": "flood.started", "ended": "flood.ended", "unwatched": "flood.ended"}


def alert(event_id="a", change="started", *, sequence=1, age_days=6, **fields):
    """By default a live flood of 1,234 km² around Larkana, seen with NASA's usual delay."""
    now = datetime.now(UTC).replace(microsecond=0)
    end = fields.pop("window_end", now.date() - timedelta(age_days))
    data = {
        "event_id": event_id,
        "change": change,
        "started": end,
        "window_start": end - timedelta(14),
        "window_end": end,
        "newest_observation": end,
        "area_km2": 1234.5,
        "peak_area_km2": fields.get("area_km2", 1234.5),
        "bbox": (67.9, 27.3, 68.4, 27.8),
        "centroid": (68.2, 27.55),
        "confidence": 0.82,
        "evidence": ("sr", "phpr"),
        "mode": "live",
        "is_open": change not in ("ended", "unwatched", "merged"),
        "alert_id": f"{event_id}{sequence}",
        "sequence": sequence,
        "issued_at": now if fields.get("mode", "live") == "live" else None,
    }
    return Alert(
        type=_TYPES.get(change, "flood.updated"),
        timestamp=datetime.combine(end, time(21, 30, 5, 250_000), UTC),
        data=AlertData(**data | fields),
    )


def raise_alert(monitor, event_id="a", change="started", *, silently=False, tracked=(), **fields):
    """Store an event's next alert, whose id is like `a1`; or `silently`, only its new state.

    `tracked` is what else the tracker remembers, such as `cells`.
    """
    made = alert(event_id, change, sequence=monitor.events.alert_count(event_id) + 1, **fields)
    data = made.data
    event = FloodEvent(
        event_id=event_id,
        is_open=data.is_open,
        summary=FloodSummary(**data.model_dump(include=set(FloodSummary.model_fields))),
        announced=Announced(**data.model_dump(include=set(Announced.model_fields))),
        **{"cells": ""} | dict(tracked),
    )
    serial = monitor.state.redis.hincrby(monitor.state.key("window", "state"), "serial")
    changes = [(event, None if silently else made)]
    cells = unpack(event.cells)
    outline = EventOutline(cells, np.full(len(cells), 3, np.uint8))
    described = {event_id: data}, {event_id: outline} if len(cells) else {}
    assert monitor.events.commit(serial, data.window_end, data.mode, changes, *described)
    return made


def raise_both_kinds(monitor, ends):
    """Over four windows, `a` begins as seasonal, turns unusual and takes in the seasonal `s`.

    `u` is unusual from the second window on, and `t` stays seasonal.
    """
    seasonal = {"kind": "seasonal", "area_km2": 0, "usual_km2": 1800}
    seasonal |= {"flooded_km2": 2000, "peak_flooded_km2": 2000}
    turned = seasonal | {"kind": "unusual", "area_km2": 900, "unusual_since": ends[2]}
    turned |= {"flooded_km2": 3000, "peak_flooded_km2": 3000}
    for event_id, change, day, fields in [
        ("a", "started", 0, seasonal),
        ("s", "started", 0, seasonal),
        ("a", "grew", 1, seasonal),
        ("u", "started", 1, {"started": ends[1]}),
        ("a", "turned_unusual", 2, turned),
        ("a", "grew", 3, turned | {"merged_from": ("s",)}),
        ("s", "merged", 3, seasonal | {"merged_into": "a"}),
        ("t", "started", 3, seasonal | {"started": ends[3]}),
    ]:
        dates = {"window_end": ends[day], "started": ends[0]}
        raise_alert(monitor, event_id, change, **dates | fields)


def configured(monitor, **changes):
    """The same monitor with the receivers' secret, quick retries, and any other settings."""
    notify = {"first_retry_s": 0.02} | changes.pop("notify", {})
    fields = dict(monitor.settings) | {"webhook_secret": SECRET, "notify": notify} | changes
    return Monitor(Settings(**fields), monitor.directory, monitor.state)


@contextmanager
def notifying(monitor, webhooks=(), webhook_kind="unusual", **changes):
    notifier = Notifier(
        configured(monitor, **changes), webhooks=webhooks, webhook_kind=KindChoice(webhook_kind)
    )
    with Host([notifier]):
        yield notifier
