"""The map of one window."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.layers import Layers, layer
from floodglint.schemas.maps import FloodClass

UNKNOWN: Final = 255
"""The fill of the byte layers."""

PUBLISHED_LAYERS: Final = (
    "flood_class",
    "likelihood",
    "sample_count",
    "age_days",
    "sr_db",
    "sr_anomaly_db",
    "phpr",
)
"""The layers that users get. Any other is evidence for the event tracker."""


class Evidence(IntFlag):
    """What a cell of unusual flood rests on."""

    SR = 1
    """SR alone shows water."""
    PHPR = 2
    """PHPR shows water."""
    FIRM = 4
    """The excess is large, and enough satellites agree on it, to start an event."""
    ONE_YEAR = 8
    """The baseline saw this season in one year only."""
    NO_SEASON = 16
    """The baseline never saw this season."""
    MASK_ONLY = 32
    """The baseline is an imported water mask."""
    FILES_ONLY = 64
    """There is no baseline but the water percentage in the Level 1 files."""


WEAKNESSES: Final = {
    Evidence.ONE_YEAR: "the baseline is short: it saw this season in one year only",
    Evidence.NO_SEASON: "the baseline has no data for this season, so seasonal water looks unusual",
    Evidence.MASK_ONLY: "the baseline is a mask without seasons, so seasonal water looks unusual",
    Evidence.FILES_ONLY: "there is no baseline but the water percentage in the Level 1 files, "
    "so seasonal water looks unusual",
}
"""The ways in which a baseline falls short, in words for the user."""


@dataclass(frozen=True, eq=False)
class FloodMap(Layers):
    flood_class: NDArray[np.uint8] = layer(np.uint8, FloodClass.INSUFFICIENT_DATA)
    likelihood: NDArray[np.uint8] = layer(np.uint8, UNKNOWN)
    """The chance in percent that the cell is under water."""
    sample_count: NDArray[np.uint16] = layer(np.uint16, 0)
    """Samples of the window in the cell itself."""
    age_days: NDArray[np.uint8] = layer(np.uint8, UNKNOWN)
    """Days from the newest sample that the cell's class rests on to the window's last day."""
    sr_db: NDArray[np.float32] = layer(np.float32, np.nan)
    """The mean of the cell's own samples."""
    sr_anomaly_db: NDArray[np.float32] = layer(np.float32, np.nan)
    """Reflectivity above what is normal for the cell and season, with gaps filled."""
    phpr: NDArray[np.float32] = layer(np.float32, np.nan)
    """The mean of the cell's own samples."""
    evidence: NDArray[np.uint8] = layer(np.uint8, 0)
    """The `Evidence` flags of class 3, and 0 elsewhere."""
