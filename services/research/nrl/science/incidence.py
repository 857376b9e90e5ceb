"""Two ways to take the incidence angle out of a measurement."""

from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike, NDArray

SOIL_PERMITTIVITY: Final = 10.0
"""A moderately moist soil."""
SEA_PERMITTIVITY: Final = 75 + 52j
"""Sea water at GPS L1, roughly."""


def reflectivity(incidence_deg: ArrayLike, permittivity: complex) -> NDArray[np.float64]:
    """|R|² of a smooth surface, from right-hand to left-hand circular: R = (Rv − Rh) / 2.

        Rv = (ε cos θ − q) / (ε cos θ + q),    Rh = (cos θ − q) / (cos θ + q),    q = √(ε − sin² θ)

    These are Fresnel's equations, for relative permittivity ε. The result is a ratio, 0 to 1.
    """
    angle = np.radians(np.asarray(incidence_deg, np.float64))
    cosine, root = np.cos(angle), np.sqrt(complex(permittivity) - np.sin(angle) ** 2)
    with np.errstate(invalid="ignore"):  # A missing angle gives NaN, as it should.
        vertical = (permittivity * cosine - root) / (permittivity * cosine + root)
        horizontal = (cosine - root) / (cosine + root)
    return np.asarray(np.abs((vertical - horizontal) / 2) ** 2)


def at_nadir(values: NDArray[Any], incidence_deg: ArrayLike, permittivity: complex) -> NDArray[Any]:
    """The physical correction: values / (|R(θ)|² / |R(0)|²)."""
    falloff = reflectivity(incidence_deg, permittivity) / reflectivity(0, permittivity)
    return np.asarray(values / falloff, values.dtype)


def over_least_incidence(
    values: NDArray[Any], incidence_deg: NDArray[Any], groups: NDArray[np.int64]
) -> NDArray[Any]:
    """Each value over that at its group's least incidence (Himani 2022, section 5.1, steps 4–6).

    This only rescales a group. A value that is missing or not positive cannot be the divisor, so
    the next in incidence is. Of equal angles the first counts. A group with no divisor gives NaN.
    """
    labels, group = np.unique(groups, return_inverse=True)
    usable = np.flatnonzero((values > 0) & np.isfinite(incidence_deg))
    rising = usable[np.argsort(incidence_deg[usable], kind="stable")]
    served, first = np.unique(group[rising], return_index=True)
    divisors = np.full(len(labels), np.nan, values.dtype)
    divisors[served] = values[rising[first]]
    return np.asarray(values / divisors[group])
