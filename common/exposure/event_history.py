"""An event's whole course, put together from its outlines and those of the floods it took in."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from floodglint.common.errors import NotFoundError
from floodglint.common.exposure.outlines import is_followed, outline_of, state_on
from floodglint.common.formats.maps.product import SIMULATED_NOTICE
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.events.tracking import greatest_extent
from floodglint.common.science.exposure.history import RULE, Inundation, inundation
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import area_km2
from floodglint.schemas.alerts import EventState
from floodglint.schemas.maps import Mode


def event_inundation(monitor: Monitor, event_id: str) -> tuple[Inundation, dict[str, str]]:
    """With the facts that each file of it carries. Its seasonal days count too."""
    latest, event = state_on(monitor.events.history(event_id), None), monitor.events.event(event_id)
    if event is None or not len(extent := greatest_extent(event)):
        raise NotFoundError("the event has no cells")
    states: dict[date, list[EventState]] = defaultdict(list)
    for name in (event_id, *latest.merged_from):
        for state in filter(is_followed, monitor.events.history(name)):
            states[state.window_end].append(state)
    days, lost = sorted(states) or [latest.window_end], []

    def outlines() -> Iterator[list[EventOutline] | None]:
        for day in days:
            found = list(filter(None, (outline_of(monitor, state) for state in states[day])))
            if len(found) < len(states[day]) or not found:
                lost.append(day)
            yield found or None

    flood = inundation(extent, days, outlines())
    notice = f" ({SIMULATED_NOTICE})" if latest.mode is Mode.SIMULATED else ""
    return flood, {
        "title": f"History of flood {event_id}{notice}",
        "event_id": event_id,
        "mode": latest.mode.value,
        "first_map": days[0].isoformat(),
        "last_map": days[-1].isoformat(),
        "newest_observation": latest.newest_observation.isoformat(),
        "maps": str(len(days)),
        "maps_without_outline": str(len(lost)),
        "greatest_extent_km2": f"{area_km2(extent):.1f}",
        "comment": RULE,
        "software": "floodglint",
    }
