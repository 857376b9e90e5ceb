"""A reflection as a figure: the observables along its track, and a DDM of each surface."""

from typing import Final

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from floodglint.common.formats.drawing import INK, MUTED, render_png
from floodglint.services.research.rawif.formats.results import CaptureSource
from floodglint.services.research.rawif.science.correlator import DELAYS_CHIPS, DOPPLERS_HZ
from floodglint.services.research.rawif.science.reflection import distance_km
from floodglint.services.research.rawif.science.signal import Floats
from floodglint.services.research.rawif.science.surfaces import SurfaceType, over_noise
from floodglint.services.research.rawif.science.transect import Transect

_STYLES: Final = {
    SurfaceType.LAND: ("#b35806", "s"),
    SurfaceType.WATER: ("#12307a", "o"),
    SurfaceType.ICE: ("#1b9eaa", "D"),
    SurfaceType.UNKNOWN: ("#8a8f98", "x"),
}
_SHOWN: Final = SurfaceType.LAND, SurfaceType.WATER, SurfaceType.ICE
_MAX_LABELS: Final = 10


def encode_figure(transect: Transect, origin: CaptureSource) -> bytes:
    reflection = transect.reflection
    title = (
        f"{'SIMULATED: ' * origin.is_simulated}PRN {reflection.prn}, {reflection.antenna}, "
        f"{origin.start:%Y-%m-%d %H:%M:%S} UTC, {transect.detector.integration_ms} ms maps"
    )

    def draw(figure: Figure) -> None:
        figure.set_size_inches(9, 8)
        figure.set_layout_engine("constrained")
        figure.suptitle(title, color=INK)
        grid = figure.add_gridspec(2, 1, height_ratios=(5, 2.2))
        _along_track(figure.add_subfigure(grid[0]), transect)
        _examples(figure.add_subfigure(grid[1]), transect)

    return render_png(draw, {"title": title})


def _along_track(figure: SubFigure, transect: Transect) -> None:
    first = transect.reflection.position_at(transect.time_s[0])

    def km(time_s: ArrayLike) -> Floats:
        distance = distance_km(*first, *transect.reflection.position_at(time_s))
        return np.where(np.less(time_s, transect.time_s[0]), -distance, distance)

    points, detector, along_km = transect.points, transect.detector, km(transect.time_s)
    panels = (
        ("SNR (dB)", points.snr_db, detector.min_snr_db),
        ("PR", points.pr, detector.ice_pr),
        ("$D_{LR}$ (chips)", points.d_lr_chips, detector.water_chips),
    )
    column = figure.subplots(len(panels), sharex=True)
    size = 16 if len(along_km) < 150 else 5
    for axes, (label, values, threshold) in zip(column, panels, strict=True):
        for surface, start_s, end_s in transect.stretches:
            axes.axvspan(*km([start_s, end_s]), color=_STYLES[surface][0], alpha=0.12, lw=0)
        for surface, (colour, marker) in _STYLES.items():
            own = points.surface == surface
            axes.scatter(along_km[own], values[own], size, colour, marker=marker)
        for crossing in transect.crossings:
            axes.axvline(km(crossing.time_s), color=INK, lw=0.8)
        axes.axhline(threshold, color=MUTED, ls="--", lw=0.8)
        axes.set_ylabel(label)
        axes.margins(x=0.01, y=0.1)
    column[-1].set_xlabel(f"km along the track from {first[0]:.3f}°, {first[1]:.3f}° (lon, lat)")

    if 0 < len(transect.crossings) <= _MAX_LABELS:
        column[0].secondary_xaxis("top").set_xticks(
            km([each.time_s for each in transect.crossings]),
            [
                f"{each.before} → {each.after}"
                + ("" if each.shore_km is None else f"\n{each.shore_km:.2f} km off")
                for each in transect.crossings
            ],
            fontsize=8,
        )
    keys = [
        Line2D([], [], color=colour, marker=marker, ls="none", label=str(surface))
        for surface, (colour, marker) in _STYLES.items()
    ]
    keys.append(Line2D([], [], color=MUTED, ls="--", lw=0.8, label="threshold"))
    figure.legend(
        handles=keys,
        title="A marker is the class of one map alone; shading is that of its stretch",
        loc="outside lower center",
        ncols=len(keys),
        frameon=False,
    )


def _examples(figure: SubFigure, transect: Transect) -> None:
    for axes, surface in zip(figure.subplots(1, len(_SHOWN), sharey=True), _SHOWN, strict=True):
        own = np.flatnonzero(transect.points.surface == surface)
        if len(own):
            # The one of middling strength, so neither the best nor the worst.
            _ddm(axes, transect, own[transect.points.snr_db[own].argsort()[len(own) // 2]])
        else:
            axes.set_axis_off()
            axes.text(0.5, 0.5, f"no {surface}", ha="center", color=MUTED, transform=axes.transAxes)


def _ddm(axes: Axes, transect: Transect, index: int) -> None:
    points = transect.points
    mesh = axes.pcolormesh(
        DOPPLERS_HZ / 1000, DELAYS_CHIPS, over_noise(transect.power[index]), vmin=0
    )
    axes.figure.colorbar(mesh, label="signal / noise")
    axes.set(xlabel="Doppler (kHz)", ylabel="Delay (chips)")
    axes.set_title(
        f"{SurfaceType(points.surface[index])}: PR {points.pr[index]:.2f}, "
        f"$D_{{LR}}$ {points.d_lr_chips[index]:.2f}",
        fontsize=10,
    )
