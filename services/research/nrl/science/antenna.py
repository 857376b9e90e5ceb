"""Antenna patterns on the ground, and the Backus–Gilbert weights (Himani 2022, section 2)."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

FOOTPRINT_KM: Final = 70.0

_RADIANS_PER_KM: Final = np.pi / (2 * FOOTPRINT_KM)
_PEAK_PER_KM: Final = _RADIANS_PER_KM / np.sqrt(2)
_SIDE_LOBE_SHARE: Final = 0.05


def gain_per_km(x_km: NDArray[np.float64]) -> NDArray[np.float64]:
    """The assumed pattern: cos(πx / 140) within 35 km of nadir, of unit integral."""
    inside = np.abs(x_km) <= FOOTPRINT_KM / 2
    return np.where(inside, _PEAK_PER_KM * np.cos(_RADIANS_PER_KM * x_km), 0)


def faulty_gain_per_km(x_km: NDArray[np.float64], ratio: float) -> NDArray[np.float64]:
    """A pattern whose integral is `ratio`, with 5% of it in side lobes from 35 to 70 km.

    The report only draws its faulty pattern, so this shape is a choice.
    """
    lobe_km = FOOTPRINT_KM / 2
    across = np.abs(x_km) / lobe_km - 1
    lobes = np.where((across > 0) & (across < 1), np.sin(np.pi * across) * np.pi / (4 * lobe_km), 0)
    return ratio * ((1 - _SIDE_LOBE_SHARE) * gain_per_km(x_km) + _SIDE_LOBE_SHARE * lobes)


def weights(offsets_km: NDArray[np.float64]) -> NDArray[np.float64]:
    """What each spacecraft of a formation counts for, given their places along the track.

        a = S⁻¹u / uᵀS⁻¹u,    Sij = ∫ Gi Gj dx,    ui = ∫ Gi dx = 1

    Each Sij runs over that pair's own overlap, and has a closed form. Over one overlap common to
    all, S would be singular: shifted cosines span only two dimensions.
    """
    apart_km = np.abs(offsets_km[:, np.newaxis] - offsets_km)
    overlap = _RADIANS_PER_KM * np.maximum(FOOTPRINT_KM - apart_km, 0)
    # Without the factor that all entries share, which cancels.
    s = overlap * np.cos(_RADIANS_PER_KM * apart_km) + np.sin(overlap)
    # Least squares, so that spacecraft in one place share their weight.
    solved = np.linalg.lstsq(s, np.ones(len(offsets_km)))[0]
    return np.asarray(solved / solved.sum())
