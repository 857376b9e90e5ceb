"""Named arrays on one grid: what a map and a baseline both are."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.styles import Legend, Scale


@dataclass(frozen=True)
class LayerSpec:
    dtype: np.dtype[Any]
    fill: float
    """Its value where nothing is known."""
    leading_shape: tuple[int, ...]
    """Any axis before the rows and columns."""

    def blank(self, grid: Grid) -> NDArray[Any]:
        return np.full(self.leading_shape + grid.shape, self.fill, self.dtype)


@dataclass(frozen=True)
class PublishedLayer(LayerSpec):
    """A layer that users get, with all that is needed to show it."""

    label: str
    explanation: str
    style: Legend | Scale
    ranking: tuple[int, ...]


def layer(dtype: DTypeLike, fill: float, depth: int | None = None) -> Any:
    """Declare a layer: its type, its value where nothing is known, and any leading axis."""
    leading_shape = () if depth is None else (depth,)
    return field(metadata={"layer": LayerSpec(np.dtype(dtype), fill, leading_shape)})


def published_layer(
    dtype: DTypeLike,
    fill: float,
    *,
    label: str,
    explanation: str,
    style: Legend | Scale,
    ranking: Sequence[int] = (),
) -> Any:
    """Declare a layer that users get.

    `label` is its short name in the web map, and `explanation` says in plain words what it holds.
    `style` gives its title, unit and colours, and takes its missing value from `fill`. A fill of 0
    makes a count, which is never missing.

    `ranking` lists the known values of a byte layer from the least to the most alarming. An
    overview then shows the most alarming value of each block, and otherwise the mean.
    """
    if ranking and np.dtype(dtype) != np.uint8:
        raise ValueError(f"{label}: only a layer of bytes can have a ranking")
    if isinstance(style, Scale):
        style = replace(style, missing=None if fill == 0 else fill)
    elif {each.value for each in style.categories} == {fill, *ranking}:
        style = replace(style, missing=int(fill))
    else:
        raise ValueError(f"{label}: the fill and the ranking must hold every class, and no other")
    declared = PublishedLayer(np.dtype(dtype), fill, (), label, explanation, style, tuple(ranking))
    return field(metadata={"layer": declared})


@dataclass(frozen=True, eq=False)
class Layers:
    """Subclasses declare their arrays with `layer`, and get cropping and mosaicking from here."""

    grid: Grid

    @classmethod
    @cache
    def declared(cls) -> Mapping[str, LayerSpec]:
        return {each.name: each.metadata["layer"] for each in fields(cls) if each.metadata}

    @classmethod
    def blank(cls, grid: Grid) -> Self:
        """Layers in which nothing is known."""
        return cls(grid, **{name: each.blank(grid) for name, each in cls.declared().items()})

    @classmethod
    def mosaic(cls, grid: Grid, pieces: Iterable[Self]) -> Self:
        """Pieces laid onto a grid, later ones on top. Cells that none covers are blank."""
        whole = cls.blank(grid)
        arrays = whole.arrays
        for piece in pieces:
            for shared in grid.overlaps(piece.grid):
                here, there = grid.slices(shared), piece.grid.slices(shared)
                for name, array in arrays.items():
                    array[..., *here] = getattr(piece, name)[..., *there]
        return whole

    @property
    def arrays(self) -> Mapping[str, NDArray[Any]]:
        return {name: getattr(self, name) for name in self.declared()}

    def on(self, grid: Grid) -> Self:
        """These layers cropped or extended to another grid."""
        return self.mosaic(grid, [self])
