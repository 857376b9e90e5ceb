"""Brightness temperatures along the track.

Himani 2022 only draws its scenes. The step and the hotspot are those that reproduce its Table 2.
The other three could not be recovered, and are chosen to fit its words.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.schemas.nrl import SceneName

# The edges in km, and the kelvins before, between and after them.
_LEVELS: Final = {
    "step": ((0,), (250, 275)),
    "hotspot": ((-35, 35), (250, 275, 250)),
    # Both spots lie within one footprint.
    "dual-hotspot": ((-35, -15, 15, 35), (250, 275, 250, 275, 250)),
    # The report's last step is a small drop near 400 km.
    "multistep": ((-400, -150, 150, 400), (250, 260, 275, 255, 250)),
}
_SINE_PERIOD_KM: Final = 350


def brightness_k(scene: SceneName, x_km: NDArray[np.float64]) -> NDArray[np.float64]:
    """A scene at any distance from its middle. An edge belongs to the level after it."""
    if scene == "sine":
        return 262.5 + 12.5 * np.sin(2 * np.pi * x_km / _SINE_PERIOD_KM)
    edges_km, levels_k = _LEVELS[scene]
    return np.array(levels_k, np.float64)[np.searchsorted(edges_km, x_km, side="right")]
