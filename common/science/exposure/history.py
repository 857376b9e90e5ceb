"""When each cell of a flood first went under water, and for how long."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import Cells, union
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.window import WINDOW_DAYS

RULE: Final = (
    "Each map stands from the last day of its window until the next map, for at most "
    f"{WINDOW_DAYS} days; the last stands for one day. Other days, and those on which flooded "
    "ground had too little data, count as unobserved and not as under water."
)


@dataclass(frozen=True, eq=False)
class Inundation:
    """Columns, with a row for each cell of a flood's greatest extent."""

    cells: Cells
    first_day: NDArray[np.datetime64]
    """NaT for a cell that is in none of the outlines that are left."""
    days_under_water: NDArray[np.int32]
    days_unobserved: NDArray[np.int32]


def inundation(
    extent: Cells, days: Sequence[date], outlines: Iterable[Sequence[EventOutline] | None]
) -> Inundation:
    """By `RULE`. `outlines` has those of each of the ascending `days`, or None if they are lost.

    `extent` must hold every flooded cell.
    """
    first_day = np.full(len(extent), "NaT", "datetime64[D]")
    under_water, unobserved = np.zeros((2, len(extent)), np.int32)
    was_wet = np.zeros(len(extent), np.bool_)
    spans = [(later - day).days for day, later in pairwise(days)] + [1]
    for day, span, parts in zip(days, spans, outlines, strict=True):
        if parts is None:
            unobserved[was_wet] += span
            continue
        hidden = (part.cells[part.classes == FloodClass.INSUFFICIENT_DATA] for part in parts)
        is_wet = np.isin(extent, union(part.flooded for part in parts))
        is_hidden = np.isin(extent, union(hidden)) & ~is_wet
        first_day[is_wet & np.isnat(first_day)] = day
        under_water[is_wet] += min(span, WINDOW_DAYS)
        unobserved[is_wet] += max(span - WINDOW_DAYS, 0)
        unobserved[is_hidden] += span
        was_wet = is_wet | is_hidden
    return Inundation(extent, first_day, under_water, unobserved)
