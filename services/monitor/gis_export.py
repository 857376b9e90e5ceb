"""A stored map's water and the flood events as one GeoPackage."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from floodglint.common.alerting.areas import boxes_touch
from floodglint.common.alerting.kind_view import KindView
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.geopackage import encode_geopackage, water_table
from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.replies import EventFeature
from floodglint.schemas.settings import Settings
from floodglint.services.api.event_features import event_feature
from floodglint.services.api.event_list import EventFilter, EventList
from floodglint.services.api.event_table import event_table


def export_geopackage(
    settings: Settings,
    out: Path,
    *,
    day: date | None = None,
    box: Box | None = None,
    kind: KindChoice = KindChoice.UNUSUAL,
) -> MapInfo:
    """The layers `water` and `events`, both as they stood on `day`; by default the latest."""
    with Monitor.open(settings) as monitor:
        flood_map, info = monitor.maps.read(day, monitor.directory.view(box), ["flood_class"])
        events = list(_events_on(monitor, info.window_end, box, kind))
    water = water_table(MapProduct.of_flood_map(flood_map, info), "flood_class")
    write_atomically(out, encode_geopackage([water, event_table(events)], info.window_end))
    return info


def _events_on(
    monitor: Monitor, day: date, box: Box | None, kind: KindChoice
) -> Iterator[EventFeature]:
    view = KindView(monitor.events, kind)
    # Of any kind and place, since an event may have turned unusual, or moved, after that day.
    for event in EventList(monitor.state).every(EventFilter(until=day, kind=KindChoice.ALL)):
        history = view.history(event.event_id)
        for state in [each for each in history if each.window_end <= day][-1:]:
            if state.kind in kind.kinds and (box is None or boxes_touch(box, state.bbox)):
                yield event_feature(monitor, state, is_latest=state is history[-1])
