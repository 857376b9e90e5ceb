"""A row for each district and day, as a CSV that a spreadsheet opens as it is."""

import csv
import io
from collections.abc import Iterator
from datetime import date
from typing import Final

from floodglint.common.brief.scope import BriefScope
from floodglint.common.errors import NotFoundError
from floodglint.common.exposure.tables import count_event, count_map
from floodglint.common.formats.spreadsheet import as_text
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.alerts import EventState
from floodglint.schemas.maps import FloodClass, MapInfo

_COLUMNS: Final = (
    *("name", "code", "flooded_km2", "unusual_km2", "unobserved_km2", "people"),
    *("uncounted_km2", "cropland_km2", "mapped_km2", "country"),
    *("date", "window_start", "newest_observation", "mode", "event_id", "note"),
)


def encode_table(monitor: Monitor, scope: BriefScope) -> bytes:
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons leaves a name whole.
    writer = csv.DictWriter(text, _COLUMNS, quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(_COLUMNS) + "\r\n")
    for day in scope.days(monitor) if scope.is_period else [scope.shown_day(monitor)]:
        for row in _rows(monitor, scope, day):
            writer.writerow({name: as_text(value) for name, value in row.items()})
    # Without the byte-order mark, Excel reads UTF-8 in the system's code page.
    return text.getvalue().encode("utf-8-sig", errors="replace")


def _rows(monitor: Monitor, scope: BriefScope, day: date) -> Iterator[dict[str, object]]:
    about: MapInfo | EventState
    doubt = ""
    if scope.event_id is None:
        count, about = count_map(monitor, day, scope.box)
        newest = about.newest_sample.date() if about.newest_sample else None
        tiles = monitor.maps.summaries(day).values()
        if any(tile.areas_km2[FloodClass.WATER_NO_BASELINE] for tile in tiles):
            doubt = "; the map has water with no baseline, which may be flood and is not counted"
    else:
        try:
            count, about, _ = count_event(monitor, scope.event_id, day)
        except NotFoundError:
            if not scope.is_period:
                raise
            yield {"date": day, "event_id": scope.event_id, "note": "this day is no longer kept"}
            return
        newest = about.newest_observation
    for row in count.districts:
        people = "are not counted" if row.figures.people is None else "is an upper figure"
        yield dict(row.figures) | {
            "mapped_km2": row.mapped_km2,
            "country": row.district.country,
            "date": about.window_end,
            "window_start": about.window_start,
            "newest_observation": newest,
            "mode": about.mode.value,
            "event_id": scope.event_id,
            "note": f"people {people}{doubt}",
        }
