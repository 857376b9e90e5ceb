"""Which items a STAC search asks for."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any, Final

import shapely
from pydantic import BaseModel, ConfigDict, Field
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from floodglint.common.errors import SettingsError
from floodglint.common.science.lattice.grid import Grid
from floodglint.services.api.parameters import parse_time
from floodglint.services.api.stac_documents import COLLECTION, MapItem

_OPEN_ENDS: Final = ("", "..")


class ItemSearch(BaseModel):
    """Items that meet all that is given. Other fields are named in a header, and ignored."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    bbox: list[float] | None = None
    """W,S,E,N in degrees, or six numbers with heights."""
    intersects: dict[str, Any] | None = None
    """A GeoJSON geometry."""
    datetime: str | None = None
    """A time, or two with `/` between them; `..` leaves an end open."""
    ids: list[str] | None = None
    collections: list[str] | None = None
    limit: int | None = Field(None, ge=1)
    after: str | None = None
    """The last id of the page before."""


def matching(search: ItemSearch, days: Sequence[date], areas: Sequence[Grid]) -> Iterator[MapItem]:
    """By falling id, and so newest first. Raises SettingsError for a search that is malformed."""
    (first, last), place = _interval(search.datetime), _place(search)
    if place is not None:
        areas = [each for each in areas if place.intersects(shapely.box(*each.box.edges))]
    if search.collections and COLLECTION not in search.collections:
        return
    ids = set(search.ids or ())
    for day in sorted(days, reverse=True):
        items = (MapItem(day, area) for area in areas)
        for each in sorted(items, key=lambda each: each.id, reverse=True):
            is_wanted = first <= each.time <= last and (not ids or each.id in ids)
            if is_wanted and (not search.after or each.id < search.after):
                yield each


def _interval(text: str | None) -> tuple[datetime, datetime]:
    start, slash, end = (text or "/").partition("/")
    end = end if slash else start
    try:
        first = datetime.min.replace(tzinfo=UTC) if start in _OPEN_ENDS else parse_time(start)
        last = datetime.max.replace(tzinfo=UTC) if end in _OPEN_ENDS else parse_time(end)
    except ValueError as error:
        raise SettingsError(f"datetime: {error}") from None
    if re.fullmatch(r"[0-9-]{10}", end):
        last += timedelta(days=1, microseconds=-1)
    if first > last:
        raise SettingsError("datetime: its start is after its end; swap them")
    return first, last


def _place(search: ItemSearch) -> BaseGeometry | None:
    if search.bbox is not None and search.intersects is not None:
        raise SettingsError("give bbox or intersects, not both")
    if search.intersects is not None:
        try:
            place = shape(search.intersects)
            if not (abs(shapely.get_coordinates(place)) <= 360).all():
                raise SettingsError("intersects: its positions must be degrees")
            return shapely.make_valid(place)
        except (ShapelyError, AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise SettingsError("intersects: that is not a GeoJSON geometry") from None
    if (edges := search.bbox) is None:
        return None
    if len(edges) not in (4, 6) or not all(map(math.isfinite, edges)):
        raise SettingsError("bbox: a box is four numbers, W,S,E,N, or six with heights")
    (west, south), (east, north) = edges[:2], edges[len(edges) // 2 :][:2]
    if not -90 <= south <= north <= 90:
        raise SettingsError("bbox: south must not be above north, nor either past a pole")
    spans = [(west, max(west, 180)), (min(east, -180), east)] if west > east else [(west, east)]
    # A hull, since a box may be a line or a point.
    corners = ([(w, south), (e, south), (e, north), (w, north)] for w, e in spans)
    return shapely.union_all([shapely.MultiPoint(each).convex_hull for each in corners])
