"""From scattered samples to fields on a grid.

Every result depends only on the samples within a stated reach, and not, even in its last bit, on
where the grid starts. That is what keeps the edges of tiles out of a map.
"""

import math
from dataclasses import dataclass
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field: TypeAlias = NDArray[np.floating]
Flags: TypeAlias = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def reach(sigma_cells: float) -> int:
    """How many cells away a sample still counts. Its weight there is 4%."""
    return math.ceil(2.5 * sigma_cells)


def blur(image: NDArray[Any], sigma_cells: float) -> Field:
    """Σ exp(−d² / 2σ²) × value over the cells within `reach`, with d and σ in cells.

    The kernel has height 1, not area 1, so that counts stay counts.
    """
    # Whole-array sums in single precision take a third of the time of scipy's filter.
    rim, (height, width) = reach(sigma_cells), image.shape
    stride = width + rim
    padded = np.zeros((height + 2 * rim, stride), np.float32)
    padded[rim : rim + height, :width] = image
    flat = padded.reshape(-1)
    start, stop = rim * stride, (rim + height) * stride
    pair = np.empty(stop - start, np.float32)
    for step in (1, stride):
        total = flat[start:stop].copy()
        for cells in range(1, rim + 1):
            shift = cells * step
            np.add(flat[start - shift : stop - shift], flat[start + shift : stop + shift], out=pair)
            pair *= np.float32(math.exp(-0.5 * (cells / sigma_cells) ** 2))
            total += pair
        flat[start:stop] = total
    return padded[rim : rim + height, :width].copy()


def spread_out(image: NDArray[_Scalar], cells: int, combine: np.ufunc) -> NDArray[_Scalar]:
    """Combine each cell with those in the square around it, by a maximum or a bitwise or."""
    down = image.copy()
    for shift in range(1, cells + 1):
        combine(down[shift:], image[:-shift], out=down[shift:])
        combine(down[:-shift], image[shift:], out=down[:-shift])
    result = down.copy()
    for shift in range(1, cells + 1):
        combine(result[:, shift:], down[:, :-shift], out=result[:, shift:])
        combine(result[:, :-shift], down[:, shift:], out=result[:, :-shift])
    return result


@dataclass(frozen=True, eq=False)
class Sums:
    """Weighted values and their weights, added up in each cell."""

    total: Field
    weight: Field

    @classmethod
    def of(
        cls, at: NDArray[np.intp], values: ArrayLike, weights: Field, shape: tuple[int, int]
    ) -> Self:
        """`at` is each sample's place in the flattened grid."""
        total, weight = (
            np.bincount(at, each, math.prod(shape)).astype(np.float32).reshape(shape)
            for each in (np.multiply(values, weights), weights)
        )
        return cls(total, weight)

    def blurred(self, sigma_cells: float) -> Self:
        return type(self)(blur(self.total, sigma_cells), blur(self.weight, sigma_cells))

    def mean(self, prior: ArrayLike = np.nan, prior_weight: float = 0.0) -> Field:
        """The mean, drawn towards `prior` as if that were a sample of `prior_weight`."""
        before = np.asarray(prior, np.float32)
        if prior_weight:
            return np.asarray((self.total + prior_weight * before) / (self.weight + prior_weight))
        empty = np.broadcast_to(before, self.total.shape).copy()
        return np.asarray(np.divide(self.total, self.weight, out=empty, where=self.weight > 0))
