"""Events with their outlines, as GeoJSON features."""

import shapely
from shapely.geometry.base import BaseGeometry

from floodglint.common.exposure.outlines import outline_of, reached_in_box
from floodglint.common.formats.geojson import outline, rectangles
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.cell_sets import NO_CELLS, Cells, rows_and_cols, unpack
from floodglint.schemas.alerts import EventState
from floodglint.schemas.replies import EventFeature


def event_feature(
    monitor: Monitor, state: EventState, *, as_point: bool = False, is_latest: bool = True
) -> EventFeature:
    geometry: BaseGeometry = shapely.Point(state.centroid)
    if not as_point:
        # Always of one type, since a GIS makes a layer of each. An event with no cells has its box.
        parts = shapely.get_parts(outline(*rows_and_cols(_cells(monitor, state, is_latest))))
        geometry = shapely.MultiPolygon(list(parts) or rectangles(state.bbox))
    return EventFeature(
        id=state.event_id, bbox=state.bbox, geometry=geometry.__geo_interface__, properties=state
    )


def _cells(monitor: Monitor, state: EventState, is_latest: bool) -> Cells:
    if not is_latest and (then := outline_of(monitor, state)):
        return then.cells
    if (event := monitor.events.event(state.event_id)) is None:
        return NO_CELLS
    return unpack(event.cells) if is_latest else reached_in_box(event, state)
