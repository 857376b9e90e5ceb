"""The map of one window, and the one declaration of each of its layers.

Storage, overviews, map files, the API and the web map all follow from the fields of `FloodMap`.
A map that was stored before a layer was declared reads as blank in that layer.
"""

from dataclasses import dataclass
from enum import IntFlag
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.lattice.layers import Layers, PublishedLayer, layer, published_layer
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.styles import (
    DRIER_TO_WETTER,
    DRY_TO_WET,
    FRESH_TO_STALE,
    NO_DATA_COLOUR,
    VIRIDIS,
    Category,
    Legend,
    Scale,
)

UNKNOWN: Final = 255
"""The fill of the byte layers."""

# The classes differ in lightness as well as hue, so they stay apart in every colour blindness.
FLOOD_CLASSES: Final = Legend(
    "Flood class",
    (
        Category.of(FloodClass.DRY, "Dry", "#faf6ea"),
        Category.of(FloodClass.REFERENCE_WATER, "Reference water", "#12307a", "rivers and lakes"),
        Category.of(
            FloodClass.RECURRING_FLOOD,
            "Recurring flood",
            "#56b4e9",
            "usual here; depth unseen",
        ),
        Category.of(FloodClass.UNUSUAL_FLOOD, "Unusual flood", "#d55e00", "raises alerts"),
        Category.of(FloodClass.WATER_NO_BASELINE, "Water, no baseline", "#1b7f79"),
        Category.of(FloodClass.INSUFFICIENT_DATA, "Insufficient data or ocean", NO_DATA_COLOUR),
    ),
)


class Evidence(IntFlag):
    """What a cell of flood rests on."""

    SR = 1
    """SR alone shows water."""
    PHPR = 2
    """PHPR shows water."""
    CONFIRMED = 4
    """It is sure enough to start an event: an unusual one in class 3, a seasonal one in class 2."""
    ONE_YEAR = 8
    """The baseline saw this season in one year only."""
    NO_SEASON = 16
    """The baseline never saw this season."""
    MASK_ONLY = 32
    """The baseline is an imported water mask."""
    FILES_ONLY = 64
    """There is no baseline but the water percentage in the Level 1 files."""


class Season(IntFlag):
    """What the baseline says of a cell at this time of year."""

    USUALLY_WET = 1
    """It is flood water in an ordinary year, whatever it is now."""
    LASTING = 2
    """Its water is hardly above its own dry season, so it keeps no event open."""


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
    flood_class: NDArray[np.uint8] = published_layer(
        np.uint8,
        FloodClass.INSUFFICIENT_DATA,
        label="Floods",
        explanation="Water is judged against the baseline: what is normal for a cell and season. "
        "Where water is usual in this season, its depth cannot be seen.",
        style=FLOOD_CLASSES,
        ranking=(
            FloodClass.DRY,
            FloodClass.REFERENCE_WATER,
            FloodClass.RECURRING_FLOOD,
            FloodClass.WATER_NO_BASELINE,
            FloodClass.UNUSUAL_FLOOD,
        ),
    )
    likelihood: NDArray[np.uint8] = published_layer(
        np.uint8,
        UNKNOWN,
        label="Likelihood",
        explanation="How strongly the evidence says that a cell is under water.",
        style=Scale("Likelihood of water", "%", 0, 100, DRY_TO_WET),
        ranking=range(101),
    )
    sample_count: NDArray[np.uint16] = published_layer(
        np.uint16,
        0,
        label="Coverage",
        explanation="Samples of the window in the cell itself. Gaps are judged from nearby cells.",
        style=Scale("Samples in the cell", "", 0, 10, VIRIDIS),
    )
    age_days: NDArray[np.uint8] = published_layer(
        np.uint8,
        UNKNOWN,
        label="Age",
        explanation="From the newest sample that the cell's class rests on to the window's last "
        "day.",
        style=Scale("Age at the window's end", "days", 0, 14, FRESH_TO_STALE),
    )
    sr_db: NDArray[np.float32] = published_layer(
        np.float32,
        np.nan,
        label="Surface reflectivity (SR)",
        explanation="How strongly the ground reflects GPS signals, as the mean of the cell's own "
        "samples. Calm water raises it.",
        style=Scale("Surface reflectivity", "dB", 135, 175, DRY_TO_WET),
    )
    sr_anomaly_db: NDArray[np.float32] = published_layer(
        np.float32,
        np.nan,
        label="SR anomaly",
        explanation="Surface reflectivity (SR) above the baseline, which is what is normal for the "
        "cell and season. Gaps are filled. Water raises it.",
        style=Scale("Reflectivity above normal", "dB", -20, 20, DRIER_TO_WETTER),
    )
    phpr: NDArray[np.float32] = published_layer(
        np.float32,
        np.nan,
        label="Peak-to-horseshoe power ratio (PHPR)",
        explanation="High where the reflection is coherent, as from calm water. The mean of the "
        "cell's own samples, from files that hold delay-Doppler maps (DDMs).",
        style=Scale("Peak-to-horseshoe power ratio", "", 0, 40, DRY_TO_WET),
    )
    evidence: NDArray[np.uint8] = layer(np.uint8, 0)
    """The `Evidence` flags of classes 2 and 3, and 0 elsewhere."""
    season: NDArray[np.uint8] = layer(np.uint8, 0)
    """The `Season` flags."""


PUBLISHED_LAYERS: Final = {
    name: each for name, each in FloodMap.declared().items() if isinstance(each, PublishedLayer)
}
"""The layers that users get, by name. Any other is evidence for the event tracker."""
