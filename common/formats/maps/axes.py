"""What every drawn map has: its cells in place, degrees along its edges, and a scale."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from floodglint.common.science.lattice.grid import EARTH_RADIUS_KM, Grid


def aspect_of(grid: Grid) -> float:
    """Height over width, with a degree of longitude as long as it is at the map's middle."""
    return grid.height / (grid.width * _squeeze(grid))


def placement(grid: Grid) -> dict[str, Any]:
    """For `imshow`."""
    west = grid.left * grid.cell_deg - 180
    extent = (west, west + grid.width * grid.cell_deg, grid.box.south, grid.box.north)
    return {"extent": extent, "aspect": "auto", "interpolation": "nearest"}


def scale_bar(grid: Grid) -> tuple[float, float]:
    """A round length in km, and its share of the map's width at the middle latitude."""
    width_km = grid.width * math.radians(grid.cell_deg) * EARTH_RADIUS_KM * _squeeze(grid)
    power = 10.0 ** math.floor(math.log10(width_km / 5))
    length_km = max(step * power for step in (1, 2, 5) if step * power <= width_km / 5)
    return length_km, length_km / width_km


def mark_degrees(axes: Axes, width_in: float, height_in: float) -> None:
    for axis, labels in ((axes.xaxis, width_in / 0.8), (axes.yaxis, height_in / 0.4)):
        if labels < 1.5:
            axis.set_ticks([float(np.mean(axis.get_view_interval()))])
        else:
            axis.set_major_locator(MaxNLocator(min(round(labels), 9), steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda lon, _: _degrees((lon + 180) % 360 - 180, "W", "E"))
    )
    axes.yaxis.set_major_formatter(FuncFormatter(lambda lat, _: _degrees(lat, "S", "N")))


def _degrees(value: float, negative: str, positive: str) -> str:
    value = round(value, 6)
    side = "" if abs(value) in (0, 180) else positive if value > 0 else negative
    return f"{abs(value):g}°{side}"


def _squeeze(grid: Grid) -> float:
    return math.cos(math.radians(float(grid.lats.mean())))
