"""Which flood cells, and which open events, are one flood."""

from collections.abc import Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from floodglint.common.science.events.flood_cells import FloodCells, is_confirmed, is_unusual
from floodglint.common.science.lattice.cell_sets import Cells, link
from floodglint.schemas.events import Kind

# Takes in the eight squares around a square of three cells, so water has touched across 2 to 4 km.
_TOUCHING_KM: Final = 9.5


def group(
    flooded: FloodCells, grounds: Sequence[Cells], kinds: Sequence[Kind], join_km: float
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Number the floods. Returns that of each cell, and that of each event with its ground.

    Water that touches is one body, whatever its class, and joins the events whose ground it
    touches. Across dry land, bodies and events within `join_km` join only those of their own kind,
    so that a flood does not take in the paddies nearby.
    """
    cells, unusual, confirmed = flooded["cell"], is_unusual(flooded), is_confirmed(flooded)
    body = link(cells, [], _TOUCHING_KM)[0]

    def count(chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(body, chosen)[body])

    in_unusual_body = (count(unusual & confirmed) > 0) | (count(unusual) >= count(~unusual))
    joining = {Kind.UNUSUAL: unusual & in_unusual_body, Kind.SEASONAL: confirmed & ~unusual}
    partitions = [(np.arange(len(cells)), np.arange(len(grounds)), _TOUCHING_KM)] + [
        (np.flatnonzero(chosen), np.flatnonzero([each is kind for each in kinds]), join_km)
        for kind, chosen in joining.items()
    ]
    # Each cell and event is a node, with an edge to a further node for each of its groups.
    members, groups, nodes = [], [], len(cells) + len(grounds)
    for some_cells, some_events, within_km in partitions:
        numbers = np.concatenate(
            link(cells[some_cells], [grounds[n] for n in some_events.tolist()], within_km)
        )
        members += [some_cells, len(cells) + some_events]
        groups.append(nodes + numbers)
        nodes += int(numbers.max(initial=0)) + 1
    ends = np.concatenate(members), np.concatenate(groups)
    graph = coo_array((np.ones(len(ends[0]), np.bool_), ends), shape=(nodes, nodes))
    floods = connected_components(graph, directed=False)[1]
    return floods[: len(cells)], floods[len(cells) : len(cells) + len(grounds)]


class UsualWater:
    """The bodies of flood water of an ordinary year at this date."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._body = cells, link(cells, [], _TOUCHING_KM)[0]

    def meeting(self, ground: Cells) -> Cells:
        """The whole of each body that shares a cell with some ground."""
        return self._cells[np.isin(self._body, self._body[np.isin(self._cells, ground)])]
