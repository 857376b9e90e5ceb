"""A chart of the flood water in each map."""

from datetime import date
from typing import Final

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from floodglint.common.brief.facts import Brief
from floodglint.common.brief.maps import KEYS
from floodglint.common.formats.drawing import INK, MUTED, add_axes
from floodglint.common.phrases import MONTHS
from floodglint.schemas.maps import FloodClass

_WIDEST_BAR_DAYS: Final = 7
_LEAST_DAYS: Final = 28
_TICKS: Final = 5


def draw_course(figure: Figure, brief: Brief, place: tuple[float, float, float, float]) -> None:
    """Fill a left, bottom, width and height in inches. A day with no map has no bar."""
    left, bottom, width, height = place
    axes = add_axes(figure, left + 0.42, bottom + 0.46, width - 0.52, height - 0.62)
    shown = brief.info.window_end.toordinal()
    days = np.array([each.day.toordinal() for each in brief.course] or [shown])
    flooded, unusual = np.array(
        [(p.flooded_km2, p.unusual_km2) for p in brief.course] or [(0, 0)]
    ).T
    spacing = min(np.diff(days).min(initial=_WIDEST_BAR_DAYS), _WIDEST_BAR_DAYS)
    bar_days = spacing * (0.8 if np.ptp(days) < 80 * spacing else 1)
    for value, low, high in (
        (FloodClass.UNUSUAL_FLOOD, 0, unusual),
        (FloodClass.RECURRING_FLOOD, unusual, flooded),
    ):
        label, colour = KEYS[value]
        axes.bar(days, high - low, bar_days, low, color=colour, label=label.split()[0], zorder=2)
    top = max(flooded.max(), 10)
    if unseen := [index for index, each in enumerate(brief.course) if each.is_partly_seen]:
        over = flooded[unseen] + 0.04 * top
        axes.plot(days[unseen], over, "x", ms=2.5, mew=0.6, color=MUTED, label="Partly seen")
    first, last = min(days[0], shown) - 0.8 * spacing, max(days[-1], shown) + 0.8 * spacing
    first = min(first, last - _LEAST_DAYS)
    axes.set(xlim=(first, last), ylim=(0, top * 1.08))
    axes.axvline(shown, color=INK, linewidth=0.7, zorder=1)
    side = ("left", "center", "right")[
        int(np.digitize((shown - first) / (last - first), [0.15, 0.85]))
    ]
    over_axes = axes.get_xaxis_transform()
    axes.text(shown, 1.02, "this map", transform=over_axes, ha=side, size=6.5, color=INK)

    axes.set_xticks(*_ticks(int(np.ceil(first)), int(last)))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.tick_params(labelsize=6.5, colors=MUTED, length=2, width=0.5, pad=2)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", color=INK, alpha=0.12, linewidth=0.5)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.spines["bottom"].set(color=MUTED, linewidth=0.5)
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(left, bottom),
        bbox_transform=figure.dpi_scale_trans,
        ncols=3,
        frameon=False,
        fontsize=6.5,
        labelcolor=INK,
        borderpad=0,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def _ticks(first: int, last: int) -> tuple[list[int], list[str]]:
    """Months' first days, or days if there are few of those. A year is named where it changes."""
    days = [date.fromordinal(each) for each in range(first, last + 1)]
    months = [day for day in days if day.day == 1]
    is_monthly = len(months) >= 3
    ticks = months if is_monthly else days
    ticks = ticks[:: -(-len(ticks) // (_TICKS + 2 * is_monthly))]
    labels = [
        f"{'' if is_monthly else f'{day.day} '}{MONTHS[day.month - 1]}"
        + f"\n{day.year}" * (before is None or before.year != day.year)
        for before, day in zip([None, *ticks], ticks, strict=False)
    ]
    return [day.toordinal() for day in ticks], labels
