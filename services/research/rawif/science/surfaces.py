"""Telling ice, water and land apart in a stack of DDMs (Zhang et al. 2024, section III)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.schemas.rawif import BoundarySettings
from floodglint.services.research.rawif.science.correlator import BINS_PER_CHIP, DOPPLERS_HZ
from floodglint.services.research.rawif.science.signal import Floats, Singles

_PEAK_DELAYS: Final = -6, 5
_PEAK_DOPPLERS: Final = 12
_NOISE_ROWS: Final = 8  # Over 1.6 chips before the peak, where no signal has arrived.
_EXCLUSION_DEVIATIONS: Final = 3


class SurfaceType(IntEnum):
    LAND = 0
    WATER = 1
    ICE = 2
    UNKNOWN = 255

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Points:
    """What each DDM shows. The numbers are NaN where it was lost."""

    snr_db: Floats
    pr: Floats
    d_lr_chips: Floats
    peak_doppler_hz: Floats
    """From the middle of the map."""
    surface: NDArray[np.uint8]


def classify(power: Singles, detector: BoundarySettings) -> Points:
    """Ice if PR is high, else water if D_LR is long, else land. Too faint a map is unknown."""
    values = np.full((len(power), 4), np.nan)
    for index in np.flatnonzero(np.isfinite(power).all(axis=(1, 2))):
        ddm = power[index]
        values[index] = (
            10 * np.log10(max(over_noise(ddm).max(), 1e-3)),
            power_ratio(ddm, detector.noise),
            delay_spread_chips(ddm),
            DOPPLERS_HZ[_peak(ddm)[1]],
        )
    snr_db, pr, d_lr_chips, peak_doppler_hz = values.T
    surface = np.select(
        [
            ~(snr_db >= detector.min_snr_db),
            pr >= detector.ice_pr,
            d_lr_chips >= detector.water_chips,
        ],
        [SurfaceType.UNKNOWN, SurfaceType.ICE, SurfaceType.WATER],
        SurfaceType.LAND,
    )
    return Points(snr_db, pr, d_lr_chips, peak_doppler_hz, surface.astype(np.uint8))


def over_noise(power: Singles) -> Singles:
    """The signal of one map or of many, in units of its noise floor."""
    return np.asarray(power / power[..., :_NOISE_ROWS, :].mean(axis=(-2, -1), keepdims=True) - 1)


def power_ratio(ddm: Singles, noise: str = "keep") -> float:
    """PR (equations 7 to 9): the 12 delays × 25 Dopplers about the peak, over all other bins.

    The floor is kept, subtracted, or subtracted with the bins that hold only noise set to zero.
    """
    delay, doppler = _peak(ddm)
    if noise != "keep":
        ddm = over_noise(ddm)
    if noise == "exclude":
        ddm = np.where(ddm > _EXCLUSION_DEVIATIONS * ddm[:_NOISE_ROWS].std(), ddm, 0)
    inside = ddm[
        max(delay + _PEAK_DELAYS[0], 0) : delay + _PEAK_DELAYS[1] + 1,
        max(doppler - _PEAK_DOPPLERS, 0) : doppler + _PEAK_DOPPLERS + 1,
    ].sum(dtype=float)
    # Without the floor, the rest of a faint map can sum to nothing or less.
    outside = max(ddm.sum(dtype=float) - inside, float(ddm.max()))
    return float(inside / outside) if outside > 0 else 0.0


def delay_spread_chips(ddm: Singles) -> float:
    """D_LR (equations 10 and 11), on the cut through the peak at one Doppler.

    It runs between the first bins on each side that are below the cut's mean, or the cut's ends.
    """
    delay, doppler = _peak(ddm)
    cut = ddm[:, doppler]
    below = np.flatnonzero(cut < cut.mean())
    left = below[below < delay].max(initial=0)
    right = below[below > delay].min(initial=len(cut) - 1)
    return float(right - left) / BINS_PER_CHIP


def _peak(ddm: Singles) -> tuple[int, int]:
    return divmod(int(ddm.argmax()), int(ddm.shape[1]))
