"""Making a monitor live again, into whose real samples release 0.1 let simulated ones."""

from datetime import date, timedelta

from floodglint.common.progress import Reporter
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.events import EventStore, state_of
from floodglint.common.store.kind import DataKind
from floodglint.schemas.events import Change
from floodglint.schemas.maps import Mode
from floodglint.services.monitor.event_import import EventImport, ImportedEvent, import_events


def remove_simulated(monitor: Monitor, last_real: date, reporter: Reporter) -> date | None:
    """Empty the window if it is marked as simulated. Gives the first day to map again, if any.

    Each step can be repeated, and maps keep their mark until they have been made again.
    """
    kind = DataKind(monitor.directory)
    if kind.is_simulated:
        return None
    for name in kind.remove_strays():
        reporter.say(f"Took {name}, which is simulated, out of the archive.")
    maps = monitor.maps.entries()
    marked = [each.window_end for each in maps if each.mode is Mode.SIMULATED]
    if monitor.window.progress().mode is Mode.SIMULATED:
        import_events(monitor.state, _simulated_events_closed)
        monitor.window.clear()
    real_days = {day for entry in kind.monitored() for day in entry.days}
    for day in set(marked) - real_days:
        monitor.maps.delete(day)
    if not marked:
        return None
    # A simulated day may have moved the window past real ones that came later.
    sound = max((each.window_end for each in maps if each.window_end < marked[0]), default=None)
    return min(last_real, sound + timedelta(1) if sound else marked[0])


def _simulated_events_closed(stored: EventStore) -> EventImport:
    """No live subscriber has heard of them. One that is real starts again, and is announced."""
    closed = []
    for event in stored.open_events():
        if stored.history(event.event_id)[0].mode is Mode.SIMULATED:
            summary = event.summary.model_copy(update={"change": Change.ENDED})
            event = event.model_copy(update={"is_open": False, "summary": summary})
            closed.append(ImportedEvent(event, state_of(event, Mode.SIMULATED), ()))
    return EventImport(closed, ())
