"""Sparse sets of lattice cells: their area and place, which lie together, and their stored form."""

import base64
import zlib
from collections.abc import Iterable, Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from floodglint.common.science.lattice.grid import EARTH_RADIUS_KM, LATTICE, Grid
from floodglint.common.science.lattice.sphere import unit_vectors
from floodglint.schemas.box import Box

Cells: TypeAlias = NDArray[np.intp]
"""Places in the flattened lattice."""

NO_CELLS: Final[Cells] = np.empty(0, np.intp)

# Distances are taken between blocks of this many cells a side, about 7 km, to keep the pairs few.
_BLOCK_CELLS: Final = 3


def pack(cells: Cells) -> str:
    """Ascending cells as text: base64 of the deflated steps between them, 32-bit little-endian."""
    return base64.b64encode(
        zlib.compress(np.diff(cells, prepend=0).astype("<u4").tobytes())
    ).decode()


def unpack(text: str) -> Cells:
    steps = zlib.decompress(base64.b64decode(text)) if text else b""
    return np.frombuffer(steps, "<u4").cumsum(dtype=np.intp)


def union(sets: Iterable[Cells]) -> Cells:
    # The sets are ascending already, so a merging sort is far faster than np.unique's hashing.
    cells = np.sort(np.concatenate([NO_CELLS, *sets]), kind="stable")
    return cells[np.diff(cells, prepend=-1) > 0]


def rows_and_cols(cells: Cells) -> tuple[Cells, Cells]:
    return np.divmod(cells, LATTICE.width)


def area_km2(cells: Cells) -> float:
    return round(float(LATTICE.cell_area_km2(cells // LATTICE.width).sum()), 1)


def centroid(cells: Cells) -> tuple[float, float]:
    """Longitude and latitude, taken on the sphere so that the antimeridian is no edge."""
    x, y, z = _points_km(*rows_and_cols(cells)).sum(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).round(4).tolist()
    return lon, lat


def bounds(cells: Cells) -> Box:
    """The smallest box around some cells, which may cross the antimeridian."""
    rows, cols = rows_and_cols(cells)
    cols = np.unique(cols)
    gaps = np.diff(cols, prepend=cols[-1] - LATTICE.width)
    top, width = int(rows.min()), LATTICE.width - int(gaps.max()) + 1
    return Grid(top, int(cols[gaps.argmax()]), int(rows.max()) - top + 1, width).box


def distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Between two (longitude, latitude) points, in a straight line."""
    lons, lats = zip(one, other, strict=True)
    return float(np.linalg.norm(np.subtract(*_points_km(*LATTICE.lattice_cells(lats, lons)))))


def link(
    cells: Cells, earlier: Sequence[Cells], within_km: float
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Number the groups that form when things within a distance of each other are joined.

    Cells join cells and earlier sets. An earlier set holds together however scattered it is, and
    joins another only through `cells`. Returns the group of each cell and of each earlier set.
    """
    tree, block_of = _blocks(cells)
    edges = [tree.query_pairs(within_km, output_type="ndarray")]
    for node, each in enumerate(earlier, tree.n):
        pairs = tree.sparse_distance_matrix(_blocks(each)[0], within_km, output_type="ndarray")
        near = np.flatnonzero(np.bincount(pairs["i"]))
        edges.append(np.column_stack([near, np.full(len(near), node)]))
    ends, nodes = np.concatenate(edges).T, tree.n + len(earlier)
    graph = coo_array((np.ones(ends.shape[1], np.bool_), tuple(ends)), shape=(nodes, nodes))
    groups = connected_components(graph, directed=False)[1]
    return groups[block_of], groups[tree.n :]


def _blocks(cells: Cells) -> tuple[KDTree, NDArray[np.intp]]:
    """The middles of the blocks that hold these cells, and each cell's block."""
    rows, cols = (each - each % _BLOCK_CELLS + _BLOCK_CELLS // 2 for each in rows_and_cols(cells))
    middles, block_of = np.unique(rows * LATTICE.width + cols, return_inverse=True)
    return KDTree(_points_km(*rows_and_cols(middles)), balanced_tree=False), block_of


def _points_km(rows: ArrayLike, cols: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(EARTH_RADIUS_KM * unit_vectors(*LATTICE.centres(rows, cols)))
