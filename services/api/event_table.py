"""Events as flat rows, for a spreadsheet or a GIS."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, Final

from shapely.geometry import shape

from floodglint.common.formats.geopackage import VectorTable
from floodglint.common.formats.spreadsheet import as_text
from floodglint.schemas.alerts import EventState
from floodglint.schemas.replies import EventFeature

_COLUMNS: Final[dict[str, type]] = {
    **dict.fromkeys(("event_id", "kind", "mode", "change"), str),
    "is_open": bool,
    **dict.fromkeys(("started", "unusual_since", "window_start", "window_end"), date),
    "newest_observation": date,
    **dict.fromkeys(("flooded_km2", "area_km2", "usual_km2", "unobserved_km2"), float),
    **dict.fromkeys(("peak_flooded_km2", "peak_area_km2", "confidence"), float),
    "people": int,
    **dict.fromkeys(("uncounted_km2", "cropland_km2"), float),
    **dict.fromkeys(("severity", "place", "districts", "headline"), str),
    **dict.fromkeys(("confidence_notes", "merged_into"), str),
    **dict.fromkeys(("lon", "lat", "west", "south", "east", "north"), float),
}


def event_table(features: Sequence[EventFeature], *, as_points: bool = False) -> VectorTable:
    rows = [_row(each.properties) for each in features]
    shapes = [shape(each.geometry) for each in features]
    return VectorTable("events", _COLUMNS, rows, shapes, "Point" if as_points else "MultiPolygon")


def encode_event_csv(states: Iterable[EventState]) -> bytes:
    text = io.StringIO()
    text.write(",".join(_COLUMNS) + "\r\n")
    # Quoted, so that a spreadsheet that splits at semicolons leaves a name whole.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(map(as_text, _row(state).values()) for state in states)
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _row(state: EventState) -> dict[str, Any]:
    known = state.model_dump(mode="json") | {
        "districts": "; ".join(each.name for each in state.districts),
        "confidence_notes": "; ".join(state.confidence_notes),
        **dict(zip(("lon", "lat"), state.centroid, strict=True)),
        **dict(state.bbox),
    }
    return {name: known[name] for name in _COLUMNS}
