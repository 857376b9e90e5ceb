"""Coasts, rivers, borders, districts and towns over a map.

The axes are in degrees, and go on past 180° where the map crosses the antimeridian.
"""

import gzip
import json
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, Final

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from floodglint.common.formats import lettering
from floodglint.common.formats.drawing import INK
from floodglint.common.geodata.basemap import basemap_gzip
from floodglint.common.geodata.provinces import District
from floodglint.common.geodata.towns import towns_in
from floodglint.common.science.lattice.grid import Grid

CREDIT: Final = "Towns: GeoNames (CC BY 4.0). Rivers, coasts and provinces: Natural Earth."

_LINES: Final[dict[str, dict[str, Any]]] = {
    "district": {"color": "#4a3f33", "linewidth": 0.3},
    "land": {"color": "#5f7f99", "linewidth": 0.45},
    "river": {"color": "#1f5fa8", "linewidth": 0.8},
    "border": {"color": "#3a3530", "linewidth": 0.9, "linestyle": (0, (4, 1.5, 1, 1.5))},
}
_DISTRICT_INK: Final = "#3a3024"
_SQUARE_INCHES_A_LABEL: Final = 1.5
_SURELY_NAMED: Final = 10
_LONGEST_LABEL_PT: Final = 110
_WIDEST_WITH_DISTRICTS_DEG: Final = 60


def draw_landmarks(
    axes: Axes,
    grid: Grid,
    districts: Sequence[District],
    named: Sequence[District],
    size: float,
    covered: Sequence[Bbox] = (),
) -> bool:
    """Outline `districts`, and label the `named` and the largest towns as far as there is room.

    No label goes on `covered`, which is in pixels. Returns whether every name could be written;
    a district whose name has no font is labelled with its code.
    """
    frame = _Frame(axes, grid, covered)
    outlines = [d.shape for d in districts if grid.box.width_deg <= _WIDEST_WITH_DISTRICTS_DEG]
    for kind, look in _LINES.items():
        shapes = shapely.boundary(outlines) if kind == "district" else _basemap()[kind]
        lines = [shapely.get_coordinates(part) for part in frame.parts(shapes)]
        axes.add_collection(LineCollection(lines, zorder=2, **look), autolim=False)

    room = int(axes.bbox.width * axes.bbox.height / axes.figure.dpi**2 / _SQUARE_INCHES_A_LABEL)
    towns = towns_in(grid.box, 8 * room)
    # The chief towns come before the districts, and the others fill what room is left.
    shown = sum(frame.mark_town(town.name, town.lon, town.lat, size) for town in towns[:3])
    named = named[: max(min(room, _SURELY_NAMED), room // 2)]
    for district in named:
        frame.name_district(district, size - 0.5)
    for town in towns[3:]:
        if shown < room * 0.75:
            shown += frame.mark_town(town.name, town.lon, town.lat, size)
    return all(lettering.can_write(district.name) for district in named)


def line_keys(districts: str) -> list[Line2D]:
    """For a legend."""
    labels = {"river": "River", "district": districts, "border": "Border"}
    return [Line2D([], [], label=label, **_LINES[kind]) for kind, label in labels.items()]


class _Frame:
    """The view of some axes, and the room that labels have taken in it."""

    def __init__(self, axes: Axes, grid: Grid, covered: Sequence[Bbox]) -> None:
        self._axes, self._taken, self._dots = axes, list(covered), list[Any]()
        self._west = grid.left * grid.cell_deg - 180
        self._east = self._west + grid.width * grid.cell_deg
        self._south, self._north = grid.box.south, grid.box.north
        self._pixels_a_pt = axes.figure.dpi / 72
        axes.set(xlim=(self._west, self._east), ylim=(self._south, self._north))

    def parts(self, shapes: Iterable[BaseGeometry]) -> Iterator[BaseGeometry]:
        whole = np.array(list(shapes), object)
        for turn in (0, 360):
            # Shapes are cut at the antimeridian, and the cut is no border.
            west, east = max(self._west - turn, -179.999), min(self._east - turn, 179.999)
            if west < east:
                cut = shapely.clip_by_rect(whole, west, self._south, east, self._north)
                parts = shapely.get_parts(cut[~shapely.is_empty(cut)])
                yield from shapely.transform(parts, np.array([turn, 0]).__add__)

    def mark_town(self, name: str, lon: float, lat: float, size: float) -> bool:
        lon = self._west + (lon - self._west) % 360
        dot = self._box(lon, lat, -2, -2, 4, 4)
        is_crowded = any(np.hypot(*(dot.p0 - at)) < 26 * self._pixels_a_pt for at in self._dots)
        if is_crowded or not self._is_free(dot) or not lettering.can_write(name):
            return False
        width = lettering.width_pt(name, size)
        beside = (3, -size / 2), (-3 - width, -size / 2), (-width / 2, 3), (-width / 2, -3 - size)
        if not self._label(name, lon, lat, beside, width, size, color=INK):
            return False
        self._taken.append(dot)
        self._dots.append(dot.p0)
        self._axes.plot(lon, lat, "o", color=INK, markersize=3.2, mec="white", mew=0.5, zorder=4)
        return True

    def name_district(self, district: District, size: float) -> None:
        name = district.name if lettering.can_write(district.name) else district.code
        parts = list(self.parts([district.shape]))
        if not (parts and name and lettering.can_write(name)):
            return
        largest = shapely.make_valid(max(parts, key=lambda part: part.area))
        middle = (
            largest.centroid if largest.contains(largest.centroid) else largest.point_on_surface()
        )
        name = lettering.shortened(name, _LONGEST_LABEL_PT, size, "bold")
        width = lettering.width_pt(name, size, "bold")
        deg_a_pt = (self._north - self._south) * self._pixels_a_pt / self._axes.bbox.height
        # A name may make way for another, but not into the next district.
        about = [
            (-width / 2, up_pt - size / 2)
            for up_pt in (0, 1.3 * size, -1.3 * size)
            if shapely.contains_xy(largest, middle.x, middle.y + up_pt * deg_a_pt)
        ]
        self._label(
            name, middle.x, middle.y, about, width, size, color=_DISTRICT_INK, weight="bold"
        )

    def _label(
        self,
        text: str,
        lon: float,
        lat: float,
        offsets_pt: Iterable[tuple[float, float]],
        width_pt: float,
        size: float,
        **look: Any,
    ) -> bool:
        boxes = (self._box(lon, lat, *offset, width_pt, size) for offset in offsets_pt)
        if (box := next(filter(self._is_free, boxes), None)) is None:
            return False
        self._taken.append(box.padded(1.5 * self._pixels_a_pt))
        baseline = box.x0, box.y0 + 0.18 * box.height
        x, y = self._axes.transData.inverted().transform(baseline)
        halo = [patheffects.Stroke(linewidth=size / 3, foreground="white", alpha=0.9)]
        look |= {"size": size, "zorder": 5}
        lettering.write(self._axes, x, y, text, path_effects=halo, gid=None, **look)
        lettering.write(self._axes, x, y, text, **look)
        return True

    def _box(self, lon: float, lat: float, *bounds_pt: float) -> Bbox:
        x, y = self._axes.transData.transform((lon, lat))
        return Bbox.from_bounds(*(each * self._pixels_a_pt for each in bounds_pt)).translated(x, y)

    def _is_free(self, box: Bbox) -> bool:
        inner = self._axes.bbox.padded(-2 * self._pixels_a_pt)
        is_inside = inner.contains(*box.p0) and inner.contains(*box.p1)
        return is_inside and not any(map(box.overlaps, self._taken))


@cache
def _basemap() -> dict[str, list[Any]]:
    """Lines, by kind."""
    kinds: dict[str, list[Any]] = {kind: [] for kind in _LINES}
    for feature in json.loads(gzip.decompress(basemap_gzip()))["features"]:
        if (kind := feature["properties"]["kind"]) in kinds:
            kinds[kind] += map(shapely.linestrings, _lines(feature["geometry"]["coordinates"]))
    return kinds


def _lines(coordinates: list[Any]) -> Iterator[NDArray[np.float64]]:
    """The lines or rings of a GeoJSON geometry. `shapely.geometry.shape` takes much longer."""
    if coordinates and isinstance(coordinates[0][0], list):
        for part in coordinates:
            yield from _lines(part)
    elif coordinates:
        yield np.array(coordinates, np.float64)
