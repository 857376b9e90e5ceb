"""What a brief shows, whatever its format."""

from dataclasses import dataclass
from datetime import date
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.exposure.counting import Count, ExposureData
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.alerts import EventState
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import MapInfo

# Beside the values of FloodClass.
OTHER_FLOOD: Final = 253
NOT_COVERED: Final = 254


@dataclass(frozen=True)
class CoursePoint:
    day: date
    flooded_km2: float
    unusual_km2: float
    is_partly_seen: bool
    """So much was unobserved that a low figure need not mean less water."""
    is_judged: bool = True
    """False where there is no flood water, but water that has no baseline."""


@dataclass(frozen=True, eq=False)
class Brief:
    info: MapInfo
    count: Count
    exposure: ExposureData
    event: EventState | None
    """As it stood then. None in the brief of a whole map."""
    ended: date | None
    """When that event was closed, if it has been."""
    kind: Kind | None
    """Of the event, or of the gravest event on the map. None if there is none."""
    usual_km2: float | None
    unjudged_km2: float
    """Water that has no baseline."""
    is_cut_off: bool
    """Whether a flood reaches ground that is not covered."""
    doubts: tuple[str, ...]
    areas: list[Grid]
    """Each needs a map of its own. The most flooded is first."""
    classes: list[tuple[Grid, NDArray[np.uint8]]]
    """Of the tiles in and around the areas."""
    course: list[CoursePoint]

    def classes_on(self, grid: Grid, step: int) -> NDArray[np.uint8]:
        """Of every `step`th row and column of a grid."""
        rows = grid.top + np.arange(0, grid.height, step)
        cols = (grid.left + np.arange(0, grid.width, step)) % grid.lattice_width
        found = np.full((len(rows), len(cols)), NOT_COVERED, np.uint8)
        for tile, classes in self.classes:
            down, across = rows - tile.top, cols - tile.left
            inside = (down >= 0) & (down < tile.height), (across >= 0) & (across < tile.width)
            found[np.ix_(*inside)] = classes[np.ix_(down[inside[0]], across[inside[1]])]
        return found
