"""A site's time series as a figure, after Figures 8 and 9 of Himani 2022."""

from typing import Final

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from floodglint.common.formats.drawing import render_png
from floodglint.services.research.nrl.science.series import Series

_MEASURED: Final = {"label": "As measured", "color": "#12307a", "marker": "."}
_NADIR: Final = {"label": "Corrected to nadir", "color": "#e69f00", "marker": "x"}
_RELATIVE: Final = {"label": "Relative to the least incidence", "color": "#1b7f5c", "marker": "+"}

_PANELS: Final = {
    "NBRCS": {"nbrcs_nadir": _NADIR, "nbrcs": _MEASURED},
    "Relative NBRCS": {"nbrcs_relative": _RELATIVE},
    "Fresnel coefficient": {
        "fresnel_nadir": _NADIR,
        "fresnel": _MEASURED,
        "fresnel_relative": _RELATIVE,
    },
    "SR (dB)": {"sr_db": _MEASURED},
    "PHPR": {"phpr": _MEASURED},
}
_TIME_MARGIN: Final = np.timedelta64(1, "h")
"""Around a single moment, matplotlib would show four years."""


def encode_series_plot(series: Series, title: str) -> bytes:
    return render_png(lambda figure: draw_series(figure, series, title), {"title": title})


def draw_series(figure: Figure, series: Series, title: str) -> None:
    """What the files did not give is left out."""
    known = {name for name, values in series.items() if np.isfinite(values).any()}
    panels = [(label, styles) for label, styles in _PANELS.items() if known & styles.keys()]
    figure.set_size_inches(10, 1.8 + 1.7 * len(panels))
    figure.set_layout_engine("constrained")
    figure.suptitle(title)
    time, keys = series["time"], {}
    size = 4 if len(time) < 5000 else 1
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, styles) in zip(column, panels, strict=True):
        drawn = [name for name in styles if name in known]
        # Land and water are decades apart in NBRCS and PHPR, and either may reach zero.
        if np.nanmax(series[drawn[0]]) > max(100 * np.nanmin(series[drawn[0]]), 10):
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        for name in drawn:
            [line] = axes.plot(time, series[name], linestyle="", markersize=size, **styles[name])
            keys[line.get_label()] = line
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    margin = max((time[-1] - time[0]) / 50, _TIME_MARGIN)
    column[-1].set(xlabel="Time (UTC)", xlim=(time[0] - margin, time[-1] + margin))
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    column[-1].xaxis.set_major_locator(locator)
    column[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if len(keys) > 1:
        handles = [keys[label] for label in sorted(keys)]
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=3,
            frameon=False,
            markerscale=8 / size,
        )
