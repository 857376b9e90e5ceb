"""The one type that knows where cells are: origin, row order, edges and area."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Final, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from floodglint.schemas.box import Box

CELL_DEG: Final = 0.02
"""The monitor's cell size, as in the flood case of Wang et al. 2022."""

EARTH_RADIUS_KM: Final = 6371.0072
"""The sphere with the surface area of the WGS 84 ellipsoid."""

# 25.02 / 0.02 is 1250.9999999999998. This share of a cell keeps such a value on its edge.
_SLACK: Final = 1e-7


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells on the global lattice, whose edges are multiples of the cell size.

    Lattice row 0 touches the north pole and lattice column 0 starts at 180°W. Arrays on a grid
    are north-up. A cell holds its south and west edges. Columns wrap, so a grid may cross the
    antimeridian.
    """

    top: int
    left: int
    height: int
    width: int
    cell_deg: float = CELL_DEG

    def __post_init__(self) -> None:
        if not (self.cell_deg > 0 and math.isclose(self.lattice_width * self.cell_deg, 360)):
            raise ValueError(f"a cell size must divide 90°, and {self.cell_deg:g}° does not")
        object.__setattr__(self, "left", self.left % self.lattice_width)

    @classmethod
    def covering(cls, box: Box, cell_deg: float = CELL_DEG) -> Self:
        """The smallest grid that holds a box."""
        world = cls.world(cell_deg)
        top = math.floor((90 - box.north) / cell_deg + _SLACK)
        bottom = math.ceil((90 - box.south) / cell_deg - _SLACK)
        left = math.floor((box.west + 180) / cell_deg + _SLACK)
        right = math.ceil((box.west + box.width_deg + 180) / cell_deg - _SLACK)
        return cls(
            top, left, max(bottom - top, 1), min(max(right - left, 1), world.width), cell_deg
        )

    @classmethod
    def around(cls, grids: Sequence["Grid"]) -> Self:
        """The smallest grid that holds some others, going across the antimeridian if shorter."""
        turn = grids[0].lattice_width
        width, left = min(
            (max((grid.left - start.left) % turn + grid.width for grid in grids), start.left)
            for start in grids
        )
        top, bottom = min(g.top for g in grids), max(g.top + g.height for g in grids)
        if width >= turn:
            width, left = turn, 0
        return cls(top, left, bottom - top, width, grids[0].cell_deg)

    @classmethod
    def world(cls, cell_deg: float = CELL_DEG) -> Self:
        quarter = round(90 / cell_deg) if cell_deg > 0 else 0
        return cls(0, 0, 2 * quarter, 4 * quarter, cell_deg)

    @property
    def lattice_width(self) -> int:
        return 4 * round(90 / self.cell_deg)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def box(self) -> Box:
        right = (self.left + self.width - 1) % self.lattice_width + 1
        left, right = (0, self.width) if self.width == self.lattice_width else (self.left, right)
        west, east = (round(col * self.cell_deg - 180, 9) for col in (left, right))
        north, south = (
            round(90 - row * self.cell_deg, 9) for row in (self.top, self.top + self.height)
        )
        return Box.of(west, south, east, north)

    @property
    def lats(self) -> NDArray[np.float64]:
        """The latitude of each row's centre, from north to south."""
        return self.centres(self.top + np.arange(self.height), 0)[0]

    @property
    def lons(self) -> NDArray[np.float64]:
        """The longitude of each column's centre, from west to east, within -180 to 180."""
        return self.centres(0, self.left + np.arange(self.width))[1]

    @property
    def areas_km2(self) -> NDArray[np.float64]:
        """The area of a cell in each row, as a column that broadcasts against the grid."""
        return self.cell_area_km2(self.top + np.arange(self.height))[:, np.newaxis]

    def cell_area_km2(self, rows: ArrayLike) -> NDArray[np.float64]:
        """The area of a cell in each of these lattice rows: R² Δ × 2 sin(Δ/2) cos(latitude)."""
        side = math.radians(self.cell_deg)
        lat = np.radians(self.centres(rows, 0)[0])
        return np.asarray(EARTH_RADIUS_KM**2 * side * 2 * math.sin(side / 2) * np.cos(lat))

    def centres(
        self, rows: ArrayLike, cols: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The latitudes and longitudes of the centres of lattice cells."""
        lat = 90 - (np.asarray(rows, np.float64) + 0.5) * self.cell_deg
        lon = (np.asarray(cols, np.float64) % self.lattice_width + 0.5) * self.cell_deg - 180
        return np.round(lat, 9), np.round(lon, 9)

    def lattice_cells(
        self, lat: ArrayLike, lon: ArrayLike
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The lattice row and column of finite positions. Longitudes may run from 0 to 360."""
        last_row = self.lattice_width // 2 - 1
        from_south = np.floor((np.asarray(lat, np.float64) + 90) / self.cell_deg + _SLACK)
        from_west = np.floor((np.asarray(lon, np.float64) + 180) / self.cell_deg + _SLACK)
        rows = np.maximum(last_row - from_south.astype(np.int32), 0)
        return rows, from_west.astype(np.int32) % self.lattice_width

    def index(self, rows: ArrayLike, cols: ArrayLike) -> NDArray[np.intp]:
        """Where lattice cells lie in a flattened array on this grid; -1 for those outside it."""
        down, across = self.offsets(rows, cols)
        inside = self._reaches(down, across)
        at = np.multiply(down, self.width, dtype=np.intp) + across
        return np.asarray(at if inside.all() else np.where(inside, at, -1))

    def holds(self, rows: ArrayLike, cols: ArrayLike) -> NDArray[np.bool_]:
        """Which lattice cells are on this grid."""
        return self._reaches(*self.offsets(rows, cols))

    def _reaches(self, down: NDArray[np.int32], across: NDArray[np.int32]) -> NDArray[np.bool_]:
        return (down >= 0) & (down < self.height) & (across < self.width)

    def offsets(
        self, rows: ArrayLike, cols: ArrayLike
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """How far lattice cells are below this grid's first cell, and how far east of it."""
        # Every sample passes here several times, and numpy divides far faster than it takes `%`.
        down = np.asarray(rows, np.int32) - np.int32(self.top)
        across = np.asarray(cols, np.int32) - np.int32(self.left)
        turn = np.int32(self.lattice_width)
        return down, across - turn * (across // turn)

    def locate(self, lat: ArrayLike, lon: ArrayLike) -> NDArray[np.intp]:
        """Where finite positions lie in a flattened array on this grid; -1 for those outside it."""
        return self.index(*self.lattice_cells(lat, lon))

    def padded(self, cells: int) -> Self:
        """This grid with a margin on every side, as far as the world allows."""
        top = max(self.top - cells, 0)
        bottom = min(self.top + self.height + cells, self.lattice_width // 2)
        width = min(self.width + 2 * cells, self.lattice_width)
        left = self.left - (width - self.width) // 2
        return replace(self, top=top, left=left, height=bottom - top, width=width)

    def overlaps(self, other: "Grid") -> list["Grid"]:
        """The rectangles that two grids share: two where they meet on both sides of the world."""
        if other.cell_deg != self.cell_deg:
            raise ValueError(f"cell sizes differ: {self.cell_deg:g}° and {other.cell_deg:g}°")
        top = max(self.top, other.top)
        height = min(self.top + self.height, other.top + other.height) - top
        shared = []
        for turn in (-self.lattice_width, 0, self.lattice_width):
            left = max(self.left, other.left + turn)
            width = min(self.left + self.width, other.left + turn + other.width) - left
            if height > 0 and width > 0:
                shared.append(Grid(top, left, height, width, self.cell_deg))
        return shared

    def paste(self, target: NDArray[Any], source_grid: "Grid", source: NDArray[Any]) -> None:
        """Copy the shared cells of `source` into `target`, whose last two axes are this grid."""
        for shared in self.overlaps(source_grid):
            target[..., *self.slices(shared)] = source[..., *source_grid.slices(shared)]

    def part(self, rows: slice, cols: slice) -> Self:
        """The grid of some rows and columns of an array on this one."""
        top, left = self.top + rows.start, self.left + cols.start
        return type(self)(top, left, rows.stop - rows.start, cols.stop - cols.start, self.cell_deg)

    def slices(self, part: "Grid") -> tuple[slice, slice]:
        """Where a part of this grid lies in an array on it."""
        down, across = part.top - self.top, (part.left - self.left) % self.lattice_width
        return slice(down, down + part.height), slice(across, across + part.width)


LATTICE: Final = Grid.world()
"""The monitor's whole lattice. Every region and tile is a view of it."""
