"""The outline, the places and the people of each event that a window has changed."""

import logging
from collections.abc import Iterable

from floodglint.common.errors import PermanentError
from floodglint.common.exposure.counting import exposure_of, provinces_only
from floodglint.common.exposure.describing import describe
from floodglint.common.exposure.outlines import is_followed, traced
from floodglint.common.progress import note_progress
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.schemas.events import FloodEvent
from floodglint.schemas.exposure import FloodExposure

_log = logging.getLogger(__name__)


def described(
    monitor: Monitor, events: Iterable[FloodEvent]
) -> tuple[dict[str, FloodExposure], dict[str, EventOutline]]:
    """By event id. One that is merged or unwatched stays as it last was, like its areas."""
    exposures, outlines = {}, {}
    for event in events:
        if is_followed(event):
            outlines[event.event_id] = outline = traced(event, monitor)
            exposures[event.event_id] = _exposure(monitor, event, outline)
        else:
            exposures[event.event_id] = monitor.events.current(event.event_id) or FloodExposure()
        note_progress()
    return exposures, outlines


def _exposure(monitor: Monitor, event: FloodEvent, outline: EventOutline) -> FloodExposure:
    directory, settings = monitor.directory, monitor.settings.exposure
    try:
        return describe(event.summary, outline, exposure_of(directory), settings)
    except PermanentError as error:
        # A damaged import must not hold back an alert.
        _log.error("no people or districts are counted: %s", error)
        return describe(event.summary, outline, provinces_only(directory), settings)
