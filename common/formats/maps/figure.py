"""One layer of a map as a figure for a report."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Final

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from floodglint.common.formats.drawing import DPI, INK, MUTED, WARNING, add_axes, render_png
from floodglint.common.formats.lettering import NO_FONT
from floodglint.common.formats.maps.axes import aspect_of, mark_degrees, placement, scale_bar
from floodglint.common.formats.maps.landmarks import CREDIT, draw_landmarks
from floodglint.common.formats.maps.product import SIMULATED_NOTICE, MapProduct
from floodglint.common.formats.palette import STYLES, rgb
from floodglint.common.geodata.provinces import District, provinces
from floodglint.common.science.detection.floodmap import UNKNOWN
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.maps import FLOOD_WATER, Mode
from floodglint.schemas.styles import NO_DATA_COLOUR, Legend, Scale

# The page, in inches. It is laid out by hand so that it hugs a map of any shape.
_WIDTH: Final = 10.0
_LEFT: Final = 0.95
_RIGHT: Final = 0.4
_TALLEST_MAP: Final = 7.5
_HEADER: Final = 1.15
_FOOTER: Final = 1.75

_SAMPLED_CELLS: Final = 2000


def encode_figure(product: MapProduct, layer: str, districts: Sequence[District] = ()) -> bytes:
    """Without `districts`, provinces are drawn."""
    return render_png(lambda figure: _draw(figure, product, layer, districts), product.facts)


def _draw(figure: Figure, product: MapProduct, layer: str, districts: Sequence[District]) -> None:
    grid, values, style = product.grid, product.layers[layer], STYLES[layer]
    aspect = aspect_of(grid)
    room = _WIDTH - _LEFT - _RIGHT
    width = min(room, _TALLEST_MAP / aspect)
    height = width * aspect
    figure.set_size_inches(_WIDTH, _HEADER + height + _FOOTER)
    axes = add_axes(figure, _LEFT + (room - width) / 2, _FOOTER, width, height)

    # Cells beyond the figure's pixels would only cost memory.
    step = max(1, int(grid.width / (width * DPI)))
    if isinstance(style, Legend):
        axes.imshow(_paint(values[::step, ::step], style), **placement(grid))
        _add_legend(figure, grid, values, style)
    else:
        _draw_scale(figure, axes, grid, values[::step, ::step], style)
    _label_axes(axes, width, height)
    _add_scale_bar(axes, grid)
    _add_words(figure, product, style)
    districts = districts or provinces().in_box(grid.box)
    named = _most_flooded_first(districts, product)
    is_written = draw_landmarks(axes, grid, districts, named, size=8)
    note, colour = (CREDIT, MUTED) if is_written else (f"{CREDIT} {NO_FONT}", WARNING)
    figure.text(_LEFT, 0.1, note, transform=figure.dpi_scale_trans, fontsize=7, color=colour)


def _most_flooded_first(districts: Sequence[District], product: MapProduct) -> list[District]:
    """By a sample of the flooded cells, which is enough to choose whose names to show."""
    grid, classes = product.grid, product.layers.get("flood_class", np.zeros((0, 0)))
    down, across = np.nonzero(np.isin(classes, FLOOD_WATER))
    step = len(down) // _SAMPLED_CELLS + 1
    points = shapely.points(grid.lons[across[::step]], grid.lats[down[::step]])
    shapes = np.array([each.shape for each in districts], object)
    holders = shapely.STRtree(np.asarray(points)).query(shapes, predicate="contains")[0]
    wet = np.bincount(holders, minlength=len(districts))
    return [districts[row] for row in np.lexsort((-shapely.area(shapes), -wet))]


def _paint(classes: NDArray[np.uint8], legend: Legend) -> NDArray[np.uint8]:
    table = np.tile(np.array(rgb(NO_DATA_COLOUR), np.uint8), (256, 1))
    for category in legend.categories:
        table[category.value] = rgb(category.colour)
    return table[classes]


def _add_legend(figure: Figure, grid: Grid, classes: NDArray[np.uint8], legend: Legend) -> None:
    swatches = []
    for category in legend.categories:
        area_km2 = (classes == category.value).sum(axis=1) @ grid.areas_km2[:, 0]
        label = f"{category.label}: {area_km2:,.0f} km²"
        swatches.append(Patch(facecolor=category.colour, edgecolor=MUTED, lw=0.5, label=label))
    figure.legend(
        handles=swatches,
        loc="center",
        bbox_to_anchor=(_LEFT + (_WIDTH - _LEFT - _RIGHT) / 2, 0.8),
        bbox_transform=figure.dpi_scale_trans,
        ncols=3,
        frameon=False,
        fontsize=10,
        labelcolor=INK,
        handleheight=1.2,
    )


def _draw_scale(figure: Figure, axes: Axes, grid: Grid, values: NDArray[Any], scale: Scale) -> None:
    known = np.ma.masked_where(np.isnan(values) | (values == scale.missing), values)
    colours = LinearSegmentedColormap.from_list(scale.title, scale.colours)
    image = axes.imshow(
        known,
        cmap=colours.with_extremes(bad=NO_DATA_COLOUR),
        vmin=scale.low,
        vmax=scale.high,
        **placement(grid),
    )
    below, above = (
        bool(np.ma.filled(over, False).any()) for over in (known < scale.low, known > scale.high)
    )
    bar = figure.colorbar(
        image,
        cax=add_axes(figure, 2.8, 0.9, 4.4, 0.16),
        orientation="horizontal",
        extend=("neither", "min", "max", "both")[below + 2 * above],
    )
    bar.set_label(f"{scale.title} ({scale.unit})" if scale.unit else scale.title, color=INK)
    bar.ax.tick_params(labelsize=9)
    if scale.missing is not None:
        figure.legend(
            handles=[Patch(facecolor=NO_DATA_COLOUR, edgecolor=MUTED, lw=0.5, label="No data")],
            loc="center left",
            bbox_to_anchor=(7.4, 0.98),
            bbox_transform=figure.dpi_scale_trans,
            frameon=False,
        )


def _label_axes(axes: Axes, width: float, height: float) -> None:
    mark_degrees(axes, width, height)
    axes.set_xlabel("Longitude", color=MUTED, fontsize=9)
    axes.set_ylabel("Latitude", color=MUTED, fontsize=9)
    axes.tick_params(labelsize=9, colors=INK)
    axes.grid(color=INK, alpha=0.15, linewidth=0.5)


def _add_scale_bar(axes: Axes, grid: Grid) -> None:
    """A bar above the map's corner, where it hides no cell. It is true at the middle latitude."""
    length_km, share = scale_bar(grid)
    start = 1 - share
    above: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    axes.annotate(f"{length_km:,g} km", (start, 1), (-4, 4), ha="right", fontsize=8, **above)
    lift = 7 / 72 / (axes.bbox.height / axes.figure.dpi)
    axes.plot(
        [start, 1],
        [1 + lift] * 2,
        transform=axes.transAxes,
        color=INK,
        linewidth=2.5,
        solid_capstyle="butt",
        clip_on=False,
    )


def _add_words(figure: Figure, product: MapProduct, style: Legend | Scale) -> None:
    def write(x: float, y: float, text: str, **look: Any) -> None:
        figure.text(x, y, text, transform=figure.dpi_scale_trans, parse_math=False, **look)

    top = figure.get_figheight()
    subject = product.title if isinstance(style, Legend) else style.title
    window = f"{product.window_start} to {product.window_end}"
    write(_LEFT, top - 0.42, f"{subject}, {window}", fontsize=14, weight="bold", color=INK)
    write(_LEFT, top - 0.68, _age(product), fontsize=9.5, color=MUTED)
    if product.mode is Mode.SIMULATED:
        write(_LEFT, top - 0.92, SIMULATED_NOTICE, fontsize=10, weight="bold", color=WARNING)
    elif parameters := product.notes.get("parameters"):
        write(_LEFT, top - 0.9, parameters, fontsize=8, color=MUTED)
    facts = product.facts
    credit = (
        f"Data: {facts['source']} · mode: {facts['mode']} · "
        f"{product.grid.cell_deg:g}° cells, WGS 84"
        f" · {facts['software']} · not a life-safety warning"
    )
    write(_LEFT, 0.26, credit, fontsize=8, color=MUTED)


def _age(product: MapProduct) -> str:
    if product.newest_sample is None:
        return "No samples in this window."
    text = f"Newest sample {product.newest_sample.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    if product.mode is Mode.LIVE:
        now = datetime.now(UTC)
        days = (now - product.newest_sample).total_seconds() / 86_400
        text += f", {days:.1f} days old when drawn on {now:%Y-%m-%d}"
    ages = product.layers.get("age_days")
    if ages is not None and (known := ages[ages != UNKNOWN]).size:
        median = round(float(np.median(known)))
        text += f". Median cell age at the window's end: {median} day{'' if median == 1 else 's'}"
    return f"{text}."
