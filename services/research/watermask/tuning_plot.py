"""A parameter search as a figure. The trials are given with the best first."""

from collections.abc import Sequence
from typing import Any, Final, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from floodglint.common.formats.drawing import render_png
from floodglint.schemas.watermask import Method
from floodglint.services.research.watermask.tuning import PHPR_RANGES, Trial

_LAND: Final = "#b35806"
_WATER: Final = "#12307a"
_ACCURACIES: Final[tuple[tuple[str, str, Literal["--", "-"]], ...]] = (
    ("Land accuracy", _LAND, "--"),
    ("Water accuracy", _WATER, "-"),
)
_STAR: Final[dict[str, Any]] = {
    "marker": "*",
    "markersize": 15,
    "markerfacecolor": "#e69f00",
    "markeredgecolor": "black",
    "linestyle": "none",
    "label": "Chosen",
    "clip_on": False,
    "zorder": 5,
}
_SR_LABELS: Final = {
    "cluster_threshold_db": "Tr: cluster threshold (dB)",
    "cluster_cells": "Cs: cluster size (cells)",
    "box_cells": "Bs: box size (cells)",
    "diffusion": "Ds: diffusion",
}


def encode_tuning_plot(method: Method, trials: Sequence[Trial[Any]], title: str) -> bytes:
    def draw(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        figure.suptitle(title, parse_math=False)
        {Method.SR: _sr, Method.PHPR: _phpr, Method.DPSD: _dpsd}[method](figure, trials)

    return render_png(draw, {"title": title})


def _column(trials: Sequence[Trial[Any]], name: str) -> Any:
    return np.array([getattr(trial.parameters, name) for trial in trials])


def _sr(figure: Figure, trials: Sequence[Trial[Any]]) -> None:
    figure.set_size_inches(12, 4)
    e = np.array([trial.e for trial in trials])
    panels = figure.subplots(1, len(_SR_LABELS), sharey=True)
    for axes, (name, label) in zip(panels, _SR_LABELS.items(), strict=True):
        tried = _column(trials, name)
        values, best = np.unique(tried, return_index=True)
        axes.plot(tried, e, ".", color="#b8bcc4", markersize=3, label="Each trial")
        axes.plot(values, e[best], "o-", color=_WATER, markersize=4, label="Least E at this value")
        axes.plot(tried[0], e[0], **_STAR)
        axes.set(xlabel=label, xticks=values[::2])
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("E (% of all cells)")
    _legend(figure, panels[0].get_lines())


def _phpr(figure: Figure, trials: Sequence[Trial[Any]]) -> None:
    """After Figure 7 of Wang et al."""
    figure.set_size_inches(13, 4.4)
    waters, lands = PHPR_RANGES["water_marker"], PHPR_RANGES["land_marker"]
    water, land = _column(trials, "water_marker"), _column(trials, "land_marker")
    # Blank where the land marker would not be below the water marker.
    surfaces = np.full((2, len(lands), len(waters)), np.nan)
    places = np.searchsorted(lands, land), np.searchsorted(waters, water)
    surfaces[:, *places] = np.transpose([trial.accuracies for trial in trials])
    *panels, both = figure.subplots(1, 3, sharex=True, sharey=True)
    keys = []
    for axes, surface, (name, colour, dashes) in zip(panels, surfaces, _ACCURACIES, strict=True):
        figure.colorbar(axes.pcolormesh(waters, lands, surface, cmap="viridis"), ax=axes)
        axes.set_title(name, fontsize=11)
        if np.nanmin(surface) < np.nanmax(surface):
            lines = both.contour(waters, lands, surface, 5, colors=colour, linestyles=dashes)
            both.clabel(lines, fontsize=8)
        keys.append(Line2D([], [], color=colour, linestyle=dashes, label=name))
    both.set_title("Both", fontsize=11)
    for axes in (*panels, both):
        star = axes.plot(water[0], land[0], **_STAR)
        axes.set(xlabel="Water marker (PHPR)", xticks=waters[::2], yticks=lands[::2])
    panels[0].set_ylabel("Land marker (PHPR)")
    _legend(figure, [*keys, *star])


def _dpsd(figure: Figure, trials: Sequence[Trial[Any]]) -> None:
    figure.set_size_inches(8, 4.4)
    axes: Axes = figure.subplots()
    thresholds = _column(trials, "threshold")
    order = np.argsort(thresholds)
    accuracies = np.array([trial.accuracies for trial in trials])[order]
    for column, (name, colour, dashes) in zip(accuracies.T, _ACCURACIES, strict=True):
        axes.plot(thresholds[order], column, dashes, color=colour, label=name)
    axes.plot(thresholds[0], min(trials[0].accuracies), **_STAR)
    axes.set(xlabel="Threshold (power ratio)", ylabel="Accuracy")
    axes.grid(alpha=0.3)
    _legend(figure, axes.get_lines())


def _legend(figure: Figure, lines: Sequence[Line2D]) -> None:
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines), frameon=False)
