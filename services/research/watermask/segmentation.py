"""Grady's random walker, by scikit-image, solved only where the answer is in doubt.

A walk ends at the first marker that it meets, so each connected patch of unmarked cells is a
problem of its own. A patch with one kind of marker around it needs no solving. The others are cut
out with their ring of markers, packed side by side, and solved together.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.segmentation import random_walker

EXCLUDED: Final = -1
UNMARKED: Final = 0
LAND: Final = 1
WATER: Final = 2

# A mosaic of this many cells repays the fixed cost of a call, and still fits in the cache.
_MOSAIC_CELLS: Final = 250_000
# Beyond this many unknowns an exact solution takes gigabytes, so conjugate gradients are used.
_MAX_EXACT_CELLS: Final = 600_000
# A cell midway between two markers is land, however the solver rounds.
_TIE: Final = 1e-6
_THREADS: Final = 2

_Indices: TypeAlias = NDArray[np.intp]
_Mosaic: TypeAlias = tuple[_Indices, _Indices, tuple[int, int]]
"""Which cells it holds, their flat places on it, and its shape."""


def segment(
    values: NDArray[np.floating],
    markers: NDArray[np.integer],
    beta: float,
    *,
    whole_array_scaling: bool = False,
) -> NDArray[np.int8]:
    """Give each unmarked cell the marker that a random walk from it most likely meets first.

    `markers` is a 2-D array of `LAND`, `WATER`, `UNMARKED` and `EXCLUDED`. No walk enters an
    excluded cell, and only there may `values` be NaN. The result is `markers` with the unmarked
    cells decided; those that can reach no marker stay `UNMARKED`.

    A step between neighbours whose values differ by d has the weight exp(−beta d²), so a part of
    a raster gives what the whole gives. With `whole_array_scaling`, beta is first divided by ten
    times the standard deviation of the finite values, as in one plain call of scikit-image. The
    papers' values of beta are meant that way.
    """
    if whole_array_scaling:
        finite = values[np.isfinite(values)]
        deviation = float(finite.std(dtype=np.float64)) if finite.size else 0.0
        beta = beta / (10 * deviation) if deviation else 0.0

    # The excluded rim gives every cell four neighbours.
    labels = np.pad(markers.astype(np.int8), 1, constant_values=EXCLUDED)
    flat, width = labels.reshape(-1), labels.shape[1]
    patches, count = ndimage.label(labels == UNMARKED)
    cells = np.flatnonzero(flat == UNMARKED)
    patch = patches.reshape(-1)[cells] - 1

    meets = np.zeros((2, count), bool)
    for step in (-width, -1, 1, width):
        neighbour = flat[cells + step]
        meets[0, patch[neighbour == LAND]] = True
        meets[1, patch[neighbour == WATER]] = True
    contested = meets[0] & meets[1]
    decided = np.select([contested, meets[0], meets[1]], [UNMARKED, LAND, WATER], UNMARKED)
    flat[cells] = decided[patch]

    cells, patch = cells[contested[patch]], (np.cumsum(contested) - 1)[patch[contested[patch]]]
    padded = np.pad(values, 1).reshape(-1)

    def solve(mosaic: _Mosaic) -> None:
        chosen, places, shape = mosaic
        mosaic_values, mosaic_markers = np.zeros(shape), np.full(shape, EXCLUDED, np.int8)
        for down, across in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
            source = cells[chosen] + down * width + across
            target = places + down * shape[1] + across
            mosaic_values.reshape(-1)[target] = padded[source]
            mosaic_markers.reshape(-1)[target] = flat[source]
        is_water = _walk(mosaic_values, mosaic_markers, beta).reshape(-1)[places]
        flat[cells[chosen]] = np.where(is_water, WATER, LAND)

    # No two patches touch, so no mosaic reads a cell that another writes.
    with ThreadPoolExecutor(_THREADS) as pool:
        list(pool.map(solve, _mosaics(cells // width, cells % width, patch)))
    return labels[1:-1, 1:-1].copy()


def _mosaics(rows: _Indices, cols: _Indices, patch: _Indices) -> Iterator[_Mosaic]:
    """Pack patches onto shelves, tallest first, and the shelves onto mosaics."""
    if not len(patch):
        return
    tops, heights = _spans(rows, patch)
    lefts, widths = _spans(cols, patch)
    area = min(int((heights * widths).sum()), _MOSAIC_CELLS)
    mosaic_width = max(int(widths.max()), int(area**0.5))

    order = np.argsort(-heights, kind="stable")
    ends = np.cumsum(widths[order])
    mosaic_of, down, across = np.zeros((3, len(order)), np.intp)
    mosaic_heights, first = [0], 0
    while first < len(order):
        start = ends[first] - widths[order[first]]
        beyond = int(np.searchsorted(ends, start + mosaic_width, side="right"))
        shelf = order[first:beyond]
        if mosaic_heights[-1] * mosaic_width >= _MOSAIC_CELLS:
            mosaic_heights.append(0)
        mosaic_of[shelf], down[shelf] = len(mosaic_heights) - 1, mosaic_heights[-1]
        across[shelf] = ends[first:beyond] - widths[shelf] - start
        mosaic_heights[-1] += int(heights[shelf[0]])
        first = beyond

    places = (rows + (down - tops)[patch]) * mosaic_width + cols + (across - lefts)[patch]
    mosaics = mosaic_of[patch]
    for mosaic, height in enumerate(mosaic_heights):
        chosen = np.flatnonzero(mosaics == mosaic)
        yield chosen, places[chosen], (height, mosaic_width)


def _spans(positions: _Indices, patch: _Indices) -> tuple[_Indices, _Indices]:
    """Where each patch starts along one axis, and its length, both with its ring of markers."""
    least = np.full(patch.max() + 1, positions.max())
    most = np.zeros_like(least)
    np.minimum.at(least, patch, positions)
    np.maximum.at(most, patch, positions)
    return least - 1, most - least + 3


def _walk(values: NDArray[np.float64], markers: NDArray[np.int8], beta: float) -> NDArray[np.bool_]:
    """True where water is the likelier end of a walk."""
    values[markers == EXCLUDED] = 0
    # A corner is no cell's neighbour. This keeps the deviation, a divisor, above zero.
    values[0, 0] = np.abs(values).max() + 1
    probabilities = random_walker(
        values,
        markers,
        beta=beta * 10 * values.std(),  # scikit-image divides by the same
        mode="bf" if np.count_nonzero(markers == UNMARKED) <= _MAX_EXACT_CELLS else "cg_j",
        return_full_prob=True,
        prob_tol=np.inf,
    )
    return np.asarray(probabilities[WATER - 1] > probabilities[LAND - 1] + _TIE)
