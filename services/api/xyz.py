"""Drawing one layer as a Web Mercator tile: 256 pixels a side, with y counted from the north."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, Final, Self

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.palette import STYLES, rgb
from floodglint.common.science.detection.overviews import FACTORS, RANKED_VALUES, ranks
from floodglint.common.science.lattice.grid import CELL_DEG, Grid
from floodglint.schemas.box import Box
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.styles import NO_DATA_COLOUR, Legend, Scale
from floodglint.services.api.png import encode_png

PIXELS: Final = 256
MAX_ZOOM: Final = 18

# An overview is used until its cells would be drawn larger than this. One of the highest values
# makes a flood look larger than it is, so it is left sooner than one of means.
_LARGEST_RANKED_PIXELS: Final = 1.5
_LARGEST_MEAN_PIXELS: Final = 3

# Colour indices. A pixel that covers several cells takes the highest, so unknown is lowest.
_UNKNOWN: Final = 0
_UNWATCHED: Final = 255
_SHADES: Final = 128

# Neither is clear, so that over any basemap dry, unobserved and unwatched ground all differ.
_DRY_ALPHA: Final = 170
_UNKNOWN_ALPHA: Final = 190


@dataclass(frozen=True, eq=False)
class WebTile:
    layer: str
    lat_edges: NDArray[np.float64]
    """Of its rows of pixels, from north to south."""
    lon_edges: NDArray[np.float64]
    grid: Grid
    """The cells that it covers, in the coarsest overview that is fine enough."""

    @classmethod
    def at(cls, layer: str, z: int, x: int, y: int) -> Self:
        steps = np.arange(PIXELS + 1) / PIXELS
        lons = (x + steps) / 2**z * 360 - 180
        lats = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + steps) / 2**z))))
        largest = _LARGEST_RANKED_PIXELS if layer in RANKED_VALUES else _LARGEST_MEAN_PIXELS
        largest_deg = largest * (lons[1] - lons[0])
        factor = max((each for each in FACTORS if each * CELL_DEG <= largest_deg), default=1)
        box = Box.of(lons[0], lats[-1], lons[-1], lats[0])
        return cls(layer, lats, lons, Grid.covering(box, factor * CELL_DEG))

    def draw(self, values: NDArray[Any], regions: Iterable[Box]) -> bytes:
        """A PNG of values on `grid`. It is clear outside the regions."""
        grid, layer = self.grid, self.layer
        rows = _cells((90 - self.lat_edges) / grid.cell_deg - grid.top, grid.height)
        cols = _cells((self.lon_edges + 180) / grid.cell_deg - grid.left, grid.width)
        if layer in RANKED_VALUES:
            pixels = _highest(_highest(ranks(layer, values), rows.spans, 0), cols.spans, 1)
        else:
            pixels = _shades(_scale(layer), values).take(cols.nearest, 1).take(rows.nearest, 0)
        if not (within := self._within(regions)).all():
            pixels[(pixels == _UNKNOWN) & ~within] = _UNWATCHED
        return encode_png(pixels, _palette(layer))

    def _within(self, regions: Iterable[Box]) -> NDArray[np.bool_]:
        lats, lons = ((edges[:-1] + edges[1:]) / 2 for edges in (self.lat_edges, self.lon_edges))
        within = np.zeros((PIXELS, PIXELS), bool)
        for region in regions:
            rows = (region.south <= lats) & (lats < region.north)
            within[rows] |= (lons - region.west) % 360 < region.width_deg
        return within


@dataclass(frozen=True, eq=False)
class _Cells:
    """The cells of each pixel along one axis."""

    nearest: NDArray[np.intp]
    """The one under its centre."""
    spans: NDArray[np.intp]
    """In rows, that one and all whose centres it holds, so that no cell goes undrawn."""


def _cells(edges: NDArray[np.float64], count: int) -> _Cells:
    nearest = np.floor((edges[:-1] + edges[1:]) / 2).astype(np.intp)
    starts = np.ceil(edges - 0.5).astype(np.intp)
    first, last = np.minimum(starts[:-1], nearest), np.maximum(starts[1:] - 1, nearest)
    spans = np.minimum(first + np.arange((last - first).max() + 1)[:, np.newaxis], last)
    return _Cells(nearest.clip(0, count - 1), spans.clip(0, count - 1))


def _highest(values: NDArray[np.uint8], spans: NDArray[np.intp], axis: int) -> NDArray[np.uint8]:
    highest: NDArray[np.uint8] = reduce(np.maximum, (values.take(cells, axis) for cells in spans))
    return highest


def _scale(layer: str) -> Scale:
    style = STYLES[layer]
    assert isinstance(style, Scale)
    return style


def _shades(scale: Scale, values: NDArray[Any]) -> NDArray[np.uint8]:
    per_unit = (_SHADES - 1) / (scale.high - scale.low)
    shades = np.clip((values.astype(np.float32) - scale.low) * per_unit + 1.5, 1, _SHADES)
    # A count has no missing value, but a cell with no sample is a gap, and is drawn as one.
    missing = 0 if scale.missing is None else scale.missing
    # Without a branch for each cell, which is slow where gaps are scattered: fmax makes NaN 0.
    known: NDArray[np.uint8] = np.fmax(shades, _UNKNOWN).astype(np.uint8) * (values != missing)
    return known


@cache
def _palette(layer: str) -> NDArray[np.uint8]:
    style = STYLES[layer]
    colours = np.zeros((256, 4), np.uint8)
    if isinstance(style, Legend):
        by_value = {category.value: category.colour for category in style.categories}
        for rank, value in enumerate(RANKED_VALUES[layer]):
            colours[rank] = *rgb(by_value[value]), _DRY_ALPHA if value == FloodClass.DRY else 255
    else:
        even = np.linspace(style.low, style.high, _SHADES)
        shown = RANKED_VALUES[layer][1:] if layer in RANKED_VALUES else even
        stops = np.linspace(style.low, style.high, len(style.colours))
        channels = zip(*((*rgb(colour), 255) for colour in style.colours), strict=True)
        blends = [np.interp(shown, stops, channel) for channel in channels]
        colours[1 : 1 + len(shown)] = np.rint(blends).T
    colours[_UNKNOWN] = *rgb(NO_DATA_COLOUR), _UNKNOWN_ALPHA
    return colours
