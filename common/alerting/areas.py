"""A subscription's area, and whether a flood touches it."""

from pathlib import Path
from typing import Final

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.regions import parse_region
from floodglint.common.science.lattice.cell_sets import Cells, rows_and_cols
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.schemas.box import Box
from floodglint.schemas.mission import MISSION
from floodglint.schemas.polygons import MAX_VERTICES, Polygons
from floodglint.schemas.subscriptions import SubscriptionRecord

_TOLERANCES_DEG: Final = (0.002, 0.005, 0.02)
"""How far an outline may be simplified to fit: from a tenth of a map cell to a whole one."""


def area_of(record: SubscriptionRecord) -> BaseGeometry | None:
    """None is everywhere. Across the antimeridian, longitudes run on past 180°."""
    if record.polygon_wkb:
        return shapely.from_wkb(record.polygon_wkb)
    return _rectangle(record.bbox) if record.bbox else None


def touches(area: BaseGeometry | None, box: Box) -> bool:
    if area is None:
        return True
    flood = _rectangle(box)
    return any(area.intersects(translate(flood, 360 * turns)) for turns in (0, -1, 1, 2))


def boxes_touch(one: Box, other: Box) -> bool:
    if one.south > other.north or other.south > one.north:
        return False
    eastward_deg = (other.west - one.west) % 360
    return eastward_deg <= one.width_deg or 360 - eastward_deg <= other.width_deg


def touches_cells(area: BaseGeometry, cells: Cells, box: Box) -> bool:
    """Whether an area overlaps those of a flood's cells that lie in its box.

    A flood without cells is taken to fill the box.
    """
    if not len(cells):
        return touches(area, box)
    lats, lons = LATTICE.centres(*rows_and_cols(cells))
    in_box = (box.south <= lats) & (lats <= box.north) & ((lons - box.west) % 360 <= box.width_deg)
    # A little less than half, so that a cell which only borders on the area is outside it.
    reach = 0.499 * LATTICE.cell_deg
    west, south, east, north = area.bounds
    lons = (lons - west + reach) % 360 + west - reach
    near = in_box & (south - reach <= lats) & (lats <= north + reach) & (lons <= east + reach)
    lats, lons = lats[near], lons[near]
    shapely.prepare(area)
    if np.any(shapely.intersects_xy(area, lons, lats)):
        return True
    squares = shapely.box(lons - reach, lats - reach, lons + reach, lats + reach)
    return bool(np.any(shapely.intersects(area, squares)))


def check_box(box: Box) -> None:
    """Refuse a box that no flood could be seen in, or whose edges are swapped."""
    parse_region(str(box))


def box_around(area: BaseGeometry) -> Box:
    west, south, east, north = area.bounds
    if east - west >= 360:
        return Box.of(-180, south, 180, north)
    return Box.of(
        west - 360 * ((west + 180) // 360), south, east + 360 * ((180 - east) // 360), north
    )


def inline_polygon(polygons: Polygons) -> BaseGeometry:
    """Crossed outlines are refused: mending a stranger's could take minutes."""
    parts = []
    for rings in polygons.parts:
        shell, *holes = ([position[:2] for position in ring] for ring in rings)
        parts.append(shapely.Polygon(shell, holes))
        if not parts[-1].is_valid:
            raise SettingsError(f"the polygon is not valid: {shapely.is_valid_reason(parts[-1])}")
    # A part that was cut off at the antimeridian goes back beside the rest.
    moved = [translate(part, 360) if part.bounds[2] <= 0 else part for part in parts]
    areas = map(shapely.MultiPolygon, (parts, moved))
    return _seen(min(areas, key=lambda area: round(area.bounds[2] - area.bounds[0], 6)))


def polygon_in_file(path: Path) -> BaseGeometry:
    """All the polygons of a vector file, simplified if they have too many vertices."""
    # It loads GDAL, which a notifier has no other use for.
    from floodglint.common.formats.masks.polygons import read_polygons

    whole = shapely.union_all(read_polygons(path, None, frozenset({3})).shapes)
    if whole.is_empty:
        raise BadFileError(path, "holds no polygon")
    for tolerance_deg in (0, *_TOLERANCES_DEG):
        area = whole.simplify(tolerance_deg) if tolerance_deg else whole
        if shapely.get_num_coordinates(area) <= MAX_VERTICES:
            return _seen(area)
    raise BadFileError(
        path, f"has over {MAX_VERTICES:,} vertices even when simplified; leave out small islands"
    )


def _seen(area: BaseGeometry) -> BaseGeometry:
    west, south, east, north = area.bounds
    if not MISSION.sees(south, north):
        raise SettingsError(
            f"the polygon is outside {MISSION.latitudes}, which is all that {MISSION.name} sees; "
            "check that longitude comes before latitude"
        )
    if min(east - west, north - south) < 1e-6:
        raise SettingsError("the polygon covers no area")
    return area


def _rectangle(box: Box) -> shapely.Polygon:
    return shapely.box(box.west, box.south, box.west + box.width_deg, box.north)
