"""Making past maps and events again, for a monitor whose window has gone on.

The days are replayed on a temporary server that has no subscribers. Its maps replace the stored
ones. Of its floods, only those that the monitor does not know are added, with their alerts.
"""

import tempfile
import threading
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TypeVar

import numpy as np

from floodglint.common.progress import Reporter
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.events.tracking import greatest_extent
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import pack
from floodglint.common.store.embedded import EmbeddedServer
from floodglint.common.store.events import EventStore
from floodglint.common.store.state import State
from floodglint.schemas.alerts import EventState
from floodglint.schemas.base import Model
from floodglint.schemas.events import FloodEvent, FloodSummary, Kind
from floodglint.schemas.maps import Mode
from floodglint.services.monitor.event_import import EventImport, ImportedEvent, import_events
from floodglint.services.monitor.pipeline import DayOfFiles, Pipeline

Record = TypeVar("Record", bound=Model)


def remake(
    monitor: Monitor,
    steps: Sequence[Sequence[DayOfFiles]],
    mode: Mode,
    stopping: threading.Event,
    reporter: Reporter,
) -> None:
    """Each step is the days that bring the window to its next map, up to where it stands."""
    directory = monitor.directory
    settings = monitor.settings.model_copy(update={"kafka_bootstrap": None, "subscriptions": ()})
    directory.scratch.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=directory.scratch, prefix="rebuild-") as folder,
        EmbeddedServer(Path(folder)) as server,
    ):
        replay = Monitor(settings, directory, State(server.url, "floodglint"), server)
        # Not `stopping` itself, which a host sets as it ends.
        with Pipeline.running(replay, threading.Event()) as pipeline:
            for step in reporter.progress(steps, "Making past maps"):
                if stopping.is_set():
                    pipeline.stopping.set()
                pipeline.play(mode, step)
                day, end = step[-1][0], monitor.window.progress().end
                if day and end and day < end:  # The newest map is the detector's.
                    monitor.maps.copy(replay.maps, day, mode)
                replay.maps.expire(keep_days=0, keep_bytes=0)
        import_events(monitor.state, lambda stored: _merged(stored, replay.events, mode))
        replay.state.close()


def _merged(stored: EventStore, replayed: EventStore, mode: Mode) -> EventImport:
    """A flood that is known keeps its id and its alerts, and gains the days before its start."""
    known = {
        event.event_id: event
        for event in stored.all_events()
        if (state := stored.current(event.event_id))
        and (state.mode is Mode.SIMULATED) == (mode is Mode.SIMULATED)
    }
    found = sorted(replayed.all_events(), key=lambda e: (e.summary.started, e.event_id))
    ids = {e.event_id: same for e in found if (same := _same_flood(e, known))}
    taken = {event.event_id for event in stored.all_events()}
    new = {e.event_id for e in found if e.event_id not in ids}
    ids |= {name: f"{name}-r" for name in new & taken}

    imported = []
    for event in found:
        history = [_renamed(each, ids) for each in replayed.history(event.event_id)]
        if event.event_id in new:
            outlines = _outlines(replayed, event.event_id, history)
            imported.append(ImportedEvent(_renamed(event, ids), history[-1], history, outlines))
            continue
        held = known[ids[event.event_id]]
        earlier = [each for each in history if each.window_end < held.summary.started]
        if earlier and event.summary.merged_into is None and (now := stored.current(held.event_id)):
            facts = _with_earlier_days(held.summary, earlier)
            reached = pack(np.union1d(greatest_extent(held), greatest_extent(event)))
            known[held.event_id] = held = held.model_copy(
                update={"summary": held.summary.model_copy(update=facts), "reached": reached}
            )
            outlines = _outlines(replayed, event.event_id, earlier)
            imported.append(ImportedEvent(held, now.model_copy(update=facts), earlier, outlines))
    alerts = [_renamed(alert, ids) for alert in replayed.alerts() if alert.data.event_id in new]
    return EventImport(imported, alerts)


def _with_earlier_days(
    held: FloodSummary, earlier: Sequence[EventState]
) -> dict[str, date | float]:
    """The fields that they change."""
    facts: dict[str, date | float] = {
        "started": earlier[0].started,
        "peak_area_km2": max(held.peak_area_km2, earlier[-1].peak_area_km2),
        "peak_flooded_km2": max(held.peak_flooded_km2, earlier[-1].peak_flooded_km2),
    }
    if held.kind is Kind.UNUSUAL and not held.unusual_since and earlier[0].kind is Kind.SEASONAL:
        facts["unusual_since"] = earlier[-1].unusual_since or held.started
    return facts


def _outlines(
    store: EventStore, event_id: str, states: Sequence[EventState]
) -> dict[date, EventOutline]:
    days = (each.window_end for each in states)
    return {day: outline for day in days if (outline := store.outline(event_id, day))}


def _same_flood(event: FloodEvent, known: Mapping[str, FloodEvent]) -> str | None:
    """Of the known events that were open at the same time, that which shares the most ground.

    One that was only ever seasonal does not stand for an unusual one, of which others must hear.
    """
    ground = greatest_extent(event)
    shared = {
        name: int(np.isin(greatest_extent(other), ground).sum())
        for name, other in known.items()
        if other.summary.started <= _last_day(event)
        and event.summary.started <= _last_day(other)
        and (other.summary.kind is Kind.UNUSUAL or event.summary.kind is Kind.SEASONAL)
    }
    if event.event_id in shared:
        return event.event_id
    return max(filter(shared.get, shared), key=shared.__getitem__, default=None)


def _last_day(event: FloodEvent) -> date:
    return date.max if event.is_open else event.summary.window_end


def _renamed(record: Record, ids: Mapping[str, str]) -> Record:
    """With other ids for the events that it names, in whichever field."""
    text = record.model_dump_json()
    for old, new in ids.items():
        text = text.replace(f'"{old}"', f'"{new}"')
    return record.model_validate_json(text)
