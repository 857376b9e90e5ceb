"""A brief's maps, one for each area, and their legend."""

import math
from typing import Any, Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from floodglint.common.brief.facts import NOT_COVERED, OTHER_FLOOD, Brief
from floodglint.common.brief.words import MAX_MAPS, BriefWords
from floodglint.common.formats.drawing import INK, MUTED, add_axes
from floodglint.common.formats.maps.axes import aspect_of, mark_degrees, placement, scale_bar
from floodglint.common.formats.maps.landmarks import draw_landmarks, line_keys
from floodglint.common.formats.palette import FLOOD_CLASSES, rgb
from floodglint.common.geodata.coast import is_land
from floodglint.common.geodata.provinces import provinces
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.styles import NO_DATA_COLOUR

KEYS: Final = {
    **{each.value: (each.label, each.colour) for each in reversed(FLOOD_CLASSES.categories[:-1])},
    OTHER_FLOOD: ("Other flood water", "#d9c7b0"),
    FloodClass.INSUFFICIENT_DATA: ("Unobserved", NO_DATA_COLOUR),
    NOT_COVERED: ("Not covered", "#ffffff"),
}
"""The label and colour of each class, in the legend's order."""
_HATCHED: Final[dict[str, Any]] = {"facecolor": "white", "hatch": "////", "hatchcolor": "#e1e3e7"}
_SEA: Final = 252
_SEA_COLOUR: Final = "#dfebf3"
_LEAST_CELLS: Final = 30
"""The least height of a map, so that a small flood has towns around it."""
_MOST_PIXELS: Final = 1500
_LABELS_IN: Final = 0.16
"""For the degrees, left of a map and under it."""


def draw_maps(
    figure: Figure,
    brief: Brief,
    words: BriefWords,
    place: tuple[float, float, float, float],
    legend_columns: int,
) -> bool:
    """Fill a left, bottom, width and height in inches. Returns whether every name has a font."""
    left, bottom, width, height = place
    legend_in = 0.16 * math.ceil(10 / legend_columns) + 0.04
    areas = brief.areas[:MAX_MAPS]
    across = min(len(areas), 2) if width > height else 1 + (len(areas) > 2)
    down = math.ceil(len(areas) / across)
    each_width, each_height = width / across, (height - legend_in) / down
    shown, is_written = set[int](), True
    for index, area in enumerate(areas):
        row, column = divmod(index, across)
        size = each_width - _LABELS_IN - 0.06 * (column < across - 1), each_height - _LABELS_IN
        corner = (
            left + column * each_width + _LABELS_IN,
            bottom + height - row * each_height - size[1],
        )
        axes, frame = add_axes(figure, *corner, *size), _frame(area, size[1] / size[0])
        shown |= _draw_cells(axes, brief, frame)
        mark_degrees(axes, size[0], size[1] / 2)
        for axis in (axes.xaxis, axes.yaxis):
            # A label at a corner would run into the next map's.
            low, high = axis.get_view_interval()
            ticks = axis.get_majorticklocs()
            axis.set_ticks(ticks[abs(ticks - (low + high) / 2) < 0.46 * (high - low)])
        axes.tick_params(labelsize=6, colors=MUTED, length=2, width=0.5, pad=1.5)
        axes.tick_params(axis="y", labelrotation=90)
        axes.spines[:].set(color=MUTED, linewidth=0.5)
        own = brief.exposure.districts.in_box(frame.box) if words.zones == "District" else []
        named = [row.district for row in words.named]
        scale = _draw_scale(axes, frame, size).get_window_extent()
        outlined = own or provinces().in_box(frame.box)
        is_written &= draw_landmarks(axes, frame, outlined, named, 6.5, [scale])
        for label in axes.get_yticklabels():
            label.set_verticalalignment("center")

    swatches = [
        Patch(
            edgecolor=MUTED,
            linewidth=0.4,
            label=label,
            **(_HATCHED if value == NOT_COVERED else {"facecolor": colour}),
        )
        for value, (label, colour) in KEYS.items()
        if value in shown
    ]
    figure.legend(
        handles=[*swatches, *line_keys(words.zones)],
        loc="upper left",
        bbox_to_anchor=(left + _LABELS_IN, bottom + legend_in - 0.04),
        bbox_transform=figure.dpi_scale_trans,
        ncols=legend_columns,
        frameon=False,
        fontsize=7,
        labelcolor=INK,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.5,
        handletextpad=0.5,
        labelspacing=0.4,
    )
    return is_written


def _frame(area: Grid, aspect: float) -> Grid:
    """The area in the middle of a grid of this height over width, as far as the world allows."""
    rows_a_column = aspect / aspect_of(area) * area.height / area.width
    height = max(area.height, area.width * rows_a_column, _LEAST_CELLS)
    rows = min(round(height), LATTICE.height)
    columns = min(max(round(height / rows_a_column), area.width), LATTICE.width)
    top = min(max(area.top - (rows - area.height) // 2, 0), LATTICE.height - rows)
    return Grid(top, area.left - (columns - area.width) // 2, rows, columns)


def _draw_cells(axes: Axes, brief: Brief, frame: Grid) -> set[int]:
    """Returns the classes that show."""
    step = math.ceil(max(frame.shape) / _MOST_PIXELS)
    classes = brief.classes_on(frame, step)
    is_sea = ~is_land(frame.lats[::step, np.newaxis], frame.lons[::step])
    classes[is_sea & np.isin(classes, [NOT_COVERED, FloodClass.INSUFFICIENT_DATA])] = _SEA
    colours = np.zeros((256, 4), np.uint8)
    for value, (_, colour) in (*KEYS.items(), (_SEA, ("Sea", _SEA_COLOUR))):
        colours[value] = (*rgb(colour), 255 * (value != NOT_COVERED))
    axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=-1, **_HATCHED))
    axes.imshow(colours[classes], **placement(frame))
    return set(np.unique(classes).tolist())


def _draw_scale(axes: Axes, frame: Grid, size_in: tuple[float, float]) -> Rectangle:
    """In the lower right corner. Returns its background."""
    length_km, share = scale_bar(frame)
    across, up = (1 / each for each in size_in)
    start, on_top = 1 - 0.1 * across - share, dict[str, Any](transform=axes.transAxes, zorder=6)
    left = start - 0.55 * across
    back = Rectangle((left, 0), 1 - left, 0.19 * up, facecolor="white", alpha=0.85, **on_top)
    axes.add_artist(back)
    axes.add_artist(Rectangle((start, 0.075 * up), share, 0.035 * up, facecolor=INK, **on_top))
    label = f"{length_km:,g} km"
    axes.text(start - 0.05 * across, 0.06 * up, label, ha="right", size=6.5, color=INK, **on_top)
    return back
