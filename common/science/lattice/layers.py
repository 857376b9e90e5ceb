"""Named arrays on one grid: what a map and a baseline both are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from floodglint.common.science.lattice.grid import Grid


def layer(dtype: DTypeLike, fill: float, depth: int | None = None) -> Any:
    """Declare a layer: its type, its value where nothing is known, and any leading axis."""
    return field(metadata={"dtype": dtype, "fill": fill, "depth": depth})


@dataclass(frozen=True, eq=False)
class Layers:
    """Subclasses declare their arrays with `layer`, and get cropping and mosaicking from here."""

    grid: Grid

    @classmethod
    def blank(cls, grid: Grid) -> Self:
        """Layers in which nothing is known."""
        arrays = {}
        for declared in fields(cls):
            if spec := declared.metadata:
                leading = () if spec["depth"] is None else (spec["depth"],)
                arrays[declared.name] = np.full(leading + grid.shape, spec["fill"], spec["dtype"])
        return cls(grid, **arrays)

    @classmethod
    def mosaic(cls, grid: Grid, pieces: Iterable[Self]) -> Self:
        """Pieces laid onto a grid, later ones on top. Cells that none covers are blank."""
        whole = cls.blank(grid)
        for piece in pieces:
            for name, array in whole.arrays.items():
                grid.paste(array, piece.grid, getattr(piece, name))
        return whole

    @property
    def arrays(self) -> Mapping[str, NDArray[Any]]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.metadata}

    def on(self, grid: Grid) -> Self:
        """These layers cropped or extended to another grid."""
        return self.mosaic(grid, [self])
