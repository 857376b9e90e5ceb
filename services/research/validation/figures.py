"""The figures of the validation page."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from floodglint.common.formats.drawing import INK, MUTED, render_png
from floodglint.common.formats.palette import FLOOD_CLASSES, rgb
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.events import AlertType, Kind
from floodglint.schemas.maps import WATER_SHARE, FloodClass
from floodglint.services.research.evaluation.scores import Confusion, Reliability
from floodglint.services.research.validation.cases import FLOOD_DAY, PEAK_MAP
from floodglint.services.research.validation.limits import SIZES_KM2, TRIALS, Limits
from floodglint.services.research.validation.published import PublishedMethod
from floodglint.services.research.validation.running import CaseResult
from floodglint.services.research.validation.targets import MapScore

_COLOURS: Final = {each.value: each.colour for each in FLOOD_CLASSES.categories}
_ORANGE: Final = _COLOURS[FloodClass.UNUSUAL_FLOOD]
_SEASONAL: Final = _COLOURS[FloodClass.RECURRING_FLOOD]
_NAVY: Final = _COLOURS[FloodClass.REFERENCE_WATER]
_RULE: Final = "#d9dce1"


def sindh_png(ours: CaseResult, theirs: PublishedMethod, peak: MapScore) -> bytes:
    def draw(figure: Figure) -> None:
        figure.set_size_inches(11, 6)
        panels = figure.add_gridspec(
            2,
            3,
            left=0.06,
            right=0.985,
            top=0.83,
            bottom=0.1,
            wspace=0.04,
            hspace=0.34,
            height_ratios=(1.3, 1),
        )
        _heading(
            figure,
            "The 2022 Pakistan flood, seen by reflected GPS signals",
            f"Real CYGNSS samples over Sindh, in the 15 days to {FLOOD_DAY:%-d %B %Y}",
            left=0.06,
        )
        their_csi = Confusion.of(theirs.floods[FLOOD_DAY], peak.fraction).csi or 0
        their_classes = np.select(
            [theirs.reference_water, theirs.floods[FLOOD_DAY]],
            [FloodClass.REFERENCE_WATER, FloodClass.UNUSUAL_FLOOD],
        )
        maps = {
            f"floodglint: {_both_scores(peak)}": (ours.maps[FLOOD_DAY].flood_class, _COLOURS),
            f"UNOSAT's optical map, {PEAK_MAP.observed}": (
                peak.fraction >= WATER_SHARE,
                _COLOURS | {True: MUTED},
            ),
            f"The published SR method: CSI {their_csi:.2f}": (their_classes, _COLOURS),
        }
        for place, (title, (classes, colours)) in enumerate(maps.items()):
            axes = figure.add_subplot(panels[0, place])
            _map(axes, title, classes, colours, ours.grid)
            axes.tick_params(labelleft=place == 0)
        _year(figure.add_subplot(panels[1, :]), ours, theirs)
        _class_legend(figure, ours)

    return render_png(draw, {"Title": "The 2022 flood in Sindh"})


def stages_png(ours: CaseResult, scores: Sequence[MapScore]) -> bytes:
    """Each window above its reference map, cut to the ground that those maps cover."""

    def draw(figure: Figure) -> None:
        figure.set_size_inches(11, 5.5)
        panels = figure.add_gridspec(
            2, len(scores), left=0.05, right=0.99, top=0.78, bottom=0.11, wspace=0.04, hspace=0.2
        )
        _heading(figure, "The flood as it rose and fell", "floodglint above, UNOSAT below", 0.05)
        for place, score in enumerate(scores):
            day, mapped = score.reference.window_end, np.isfinite(score.fraction)
            lats, lons = ours.grid.lats[mapped.any(axis=1)], ours.grid.lons[mapped.any(axis=0)]
            above, below = (figure.add_subplot(panels[row, place]) for row in (0, 1))
            title = f"15 days to {day:%-d %B}\n{_both_scores(score)}"
            _map(above, title, ours.maps[day].flood_class, _COLOURS, ours.grid)
            flooded, colours = score.fraction >= WATER_SHARE, _COLOURS | {True: MUTED}
            _map(below, score.reference.observed, flooded, colours, ours.grid)
            for axes in (above, below):
                axes.set(xlim=lons[[0, -1]], ylim=lats[[-1, 0]])
                axes.tick_params(labelleft=place == 0, labelbottom=axes is below)
        _class_legend(figure, ours)

    return render_png(draw, {"Title": "Stages of the 2022 flood in Sindh"})


def reliability_png(found: Reliability) -> bytes:
    def draw(figure: Figure) -> None:
        figure.set_size_inches(4.6, 4.6)
        axes = figure.add_axes((0.16, 0.12, 0.78, 0.72))
        _heading(figure, "Likelihood against UNOSAT", f"Sindh, window ending {FLOOD_DAY}", 0.16)
        points = [(b.mean_likelihood, b.observed_frequency) for b in found.bins if b.cells]
        axes.plot([0, 1], [0, 1], color=MUTED, lw=0.8, ls="--")
        axes.plot(*np.array(points).T, "o-", color=_ORANGE, clip_on=False)
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Likelihood", ylabel="Cells found flooded")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(ticker.PercentFormatter(1))
        _plain(axes)

    return render_png(draw, {"Title": "Reliability of the likelihood"})


def limits_png(found: Sequence[Limits]) -> bytes:
    def draw(figure: Figure) -> None:
        figure.set_size_inches(9, 3.9)
        panels = figure.add_gridspec(1, 2, left=0.08, right=0.98, top=0.79, bottom=0.14)
        probability, delay = figure.add_subplot(panels[0]), figure.add_subplot(panels[1])
        subtitle = f"Simulated round floods that last 15 days, {TRIALS} of each size at each place"
        _heading(figure, "What is too small to see", subtitle, 0.08)
        for limits, colour in zip(found, (_ORANGE, _NAVY), strict=True):
            probabilities = [limits.alert_probability(size) for size in SIZES_KM2]
            probability.plot(SIZES_KM2, probabilities, "o-", color=colour, label=limits.place)
            if sizes := [size for size in SIZES_KM2 if limits.delays_days[size]]:
                spans = [np.percentile(limits.delays_days[size], [0, 50, 100]) for size in sizes]
                least, middle, most = np.array(spans).T
                delay.plot(sizes, middle, "o-", color=colour)
                delay.fill_between(sizes, least, most, color=colour, alpha=0.12, lw=0)
        probability.set(ylabel="Probability of an alert", ylim=(-0.04, 1.04))
        probability.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        probability.legend(frameon=False, fontsize=8, loc="lower right")
        delay.set(ylabel="Days to the alert: median and range", ylim=(0, 15))
        for axes in (probability, delay):
            axes.set(xscale="log", xlabel="Flood area (km²)", xlim=(130, 3400))
            axes.set_xticks(SIZES_KM2, [f"{size:,}" for size in SIZES_KM2])
            axes.minorticks_off()
            _plain(axes)

    return render_png(draw, {"Title": "Limits of detection, simulated"})


def _heading(figure: Figure, title: str, subtitle: str, left: float) -> None:
    inch = 1 / figure.get_figheight()
    figure.text(left, 1 - 0.33 * inch, title, color=INK, size=14, weight="bold")
    figure.text(left, 1 - 0.57 * inch, subtitle, color=MUTED, size=10)


def _both_scores(score: MapScore) -> str:
    return f"CSI {score.unusual_csi:.2f} unusual, {score.flooded_csi:.2f} all"


def _class_legend(figure: Figure, ours: CaseResult) -> None:
    shown = [each for each in FLOOD_CLASSES.categories if ours.area_km2(FLOOD_DAY, each.value)]
    figure.legend(
        handles=[Patch(fc=each.colour, ec=_RULE, label=each.label) for each in shown],
        loc="lower center",
        ncols=len(shown),
        frameon=False,
        fontsize=9,
    )


def _map(
    axes: Axes, title: str, classes: NDArray[Any], colours: dict[int, str], grid: Grid
) -> None:
    palette = np.zeros((256, 3), np.uint8)
    palette[list(colours)] = [rgb(colour) for colour in colours.values()]
    west, south, east, north = grid.box.edges
    axes.imshow(
        palette[classes.astype(np.uint8)],
        extent=(west, east, south, north),
        aspect=1 / np.cos(np.radians((south + north) / 2)),
        interpolation="nearest",
    )
    axes.set_title(title, loc="left", color=INK, size=10.5)
    axes.set_xticks(np.arange(west + 1, east, 2))
    axes.set_yticks(np.arange(south + 1, north))
    axes.xaxis.set_major_formatter("{x:.0f}°E")
    axes.yaxis.set_major_formatter("{x:.0f}°N")
    axes.tick_params(colors=MUTED, labelsize=8, length=2)
    axes.spines[:].set_color(_RULE)


def _year(axes: Axes, ours: CaseResult, theirs: PublishedMethod) -> None:
    days = np.array(list(ours.maps), "datetime64[D]")
    kinds = FloodClass.UNUSUAL_FLOOD, FloodClass.RECURRING_FLOOD
    areas = [[ours.area_km2(day, kind) for day in ours.maps] for kind in kinds]
    axes.stackplot(days, areas, colors=[_COLOURS[kind] for kind in kinds], lw=0, zorder=2)
    their_areas = [theirs.area_km2(day) for day in ours.maps]
    axes.plot(
        days, their_areas, color=MUTED, lw=1.1, ls="--", label="Flood by the published method"
    )
    updated = [a.data.window_end for a in ours.alerts if a.type is AlertType.UPDATED]
    for told, marker, size, colour, label in (
        (updated, "o", 3.5, INK, "Update sent"),
        (ours.starts(Kind.SEASONAL), "s", 7, _SEASONAL, "Seasonal event starts"),
        (ours.starts(Kind.UNUSUAL), "^", 9, _ORANGE, "Unusual event starts"),
    ):
        if not told:
            continue
        when = np.array(told, "datetime64[D]")
        heights = [ours.area_km2(day, *kinds) for day in told]
        axes.plot(when, heights, marker, color=colour, mec=INK, ms=size, label=label, clip_on=False)
    axes.set_title("Flooded area through 2022, in km²", loc="left", color=INK, size=10.5)
    axes.set(xlim=days[[0, -1]], ylim=(0, None))
    axes.xaxis.set_major_locator(dates.MonthLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(dates.DateFormatter("%b"))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(frameon=False, fontsize=9, loc="upper left", ncols=2, reverse=True)
    _plain(axes)


def _plain(axes: Axes) -> None:
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.grid(axis="y", color=_RULE, lw=0.6)
    axes.tick_params(colors=MUTED, labelsize=8.5)
    axes.tick_params(axis="y", length=0)
