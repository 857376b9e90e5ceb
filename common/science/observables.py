"""What a reflection says of the surface: its strength (SR) and its coherence (PHPR and PR).

DDMs are arrays of shape (sample, delay, Doppler), in any unit of power, with the noise floor
removed. One that holds a NaN, or no positive bin, gives NaN.
"""

from functools import cache
from typing import Any, Final, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

WAVELENGTH_M: Final = 0.19
"""GPS L1, rounded as in Gerlein-Safdi and Ruf 2019."""

_FOUR_PI_DB: Final = 10 * np.log10(4 * np.pi)

# Inclusive offsets from the peak, in delay and in Doppler (Wang et al. 2022, equations 2, 5, 6).
_Window: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
_PR_PEAK: Final[_Window] = ((-1, 1), (-2, 2))
_PHPR_PEAK: Final[_Window] = ((-2, 2), (-1, 1))
_HORSESHOE: Final[_Window] = ((3, 8), (-3, 3))

_NOISE_ROWS: Final = 3

# The papers do not print the curve of the noise exclusion. Public fits of it pass near these.
_EXCLUSION_SNR_DB: Final = (5.0, 10.0, 15.0)
_EXCLUSION_SHARE: Final = (0.40, 0.15, 0.07)


def coherent_sr_db(
    snr_db: ArrayLike,
    eirp_dbw: ArrayLike,
    rx_gain_dbi: ArrayLike,
    tx_range_m: ArrayLike,
    rx_range_m: ArrayLike,
) -> NDArray[np.float64]:
    """Surface reflectivity (SR) of a coherent reflection, in dB (Gerlein-Safdi and Ruf 2019, 2.1).

        SR = SNR − Pt − Gt − Gr − 20 log λ + 20 log(Rt + Rr) + 20 log 4π

    where Pt + Gt is the transmitter's EIRP in dBW, Gr the receiver's gain in dBi, and the
    wavelength λ and the ranges Rt and Rr are in metres. It is not normalised by the noise power, so
    it is about 140 dB over desert and 165 dB over water.
    """
    path_db = 20 * np.log10(np.add(tx_range_m, rx_range_m, dtype=np.float64))
    return np.asarray(_link_db(snr_db, eirp_dbw, rx_gain_dbi) + path_db + 2 * _FOUR_PI_DB)


def diffuse_sr_db(
    snr_db: ArrayLike,
    eirp_dbw: ArrayLike,
    rx_gain_dbi: ArrayLike,
    tx_range_m: ArrayLike,
    rx_range_m: ArrayLike,
) -> NDArray[np.float64]:
    """Surface reflectivity of a rough surface, in dB (Gerlein-Safdi and Ruf 2019, 2.1).

        SR = SNR − Pt − Gt − Gr − 20 log λ + 20 log Rt + 20 log Rr + 30 log 4π

    The terms are those of `coherent_sr_db`.
    """
    # In floats: Level 1 ranges are int32, and their product overflows it.
    path_db = 20 * np.log10(np.multiply(tx_range_m, rx_range_m, dtype=np.float64))
    return np.asarray(_link_db(snr_db, eirp_dbw, rx_gain_dbi) + path_db + 3 * _FOUR_PI_DB)


def _link_db(snr_db: ArrayLike, eirp_dbw: ArrayLike, rx_gain_dbi: ArrayLike) -> NDArray[np.float64]:
    gains_db = np.add(eirp_dbw, rx_gain_dbi, dtype=np.float64)
    return np.asarray(np.subtract(snr_db, gains_db) - 20 * np.log10(WAVELENGTH_M))


class Ddms:
    """A stack of DDMs, with what both ratios need: each one's peak and its noise."""

    def __init__(self, power: NDArray[Any]) -> None:
        count, delays, dopplers = power.shape
        self._shape = delays, dopplers
        # Each DDM as one row: numpy is several times slower along an axis of only 11.
        bins = power.reshape(count, delays * dopplers)
        # argmax stops at a NaN, which thereby spreads over its whole DDM.
        self._peak = bins.argmax(axis=1)
        height = bins[np.arange(count), self._peak]
        usable = (height > 0) & np.isfinite(np.einsum("ni->n", bins))
        # As shares of the peak: the square of 1e-19 W is too small for a float32.
        shares = bins / np.where(usable, height, np.nan)[:, np.newaxis]
        self._power = shares.astype(np.float32, copy=False)
        # No signal arrives before the specular delay, and none long after a coherent peak. High
        # ground moves the peak early, so the quieter end is the one to trust.
        end = _NOISE_ROWS * dopplers
        ends = np.concatenate((self._power[:, :end], self._power[:, -end:]))
        self._noise = _deviation(ends).reshape(2, count).min(axis=0)

    def phpr(self, *, cap: float, min_horseshoe_bins: int) -> NDArray[np.float32]:
        """Peak-to-horseshoe power ratio (Wang et al. 2022, equations 4 to 6), from 0 to `cap`.

            PHPR = mean of 5 delays × 3 Dopplers about the peak
                   / mean of delays +3 to +8 × Dopplers −3 to +3

        Means run over the bins that exist. After a coherent peak there is only noise, whose mean
        may be tiny or negative, so the divisor is at least the deviation of the noise. Noise alone
        then gives about 1 or less.
        """
        peak, peak_bins = self._sum(self._power, _PHPR_PEAK)
        horseshoe, horseshoe_bins = self._sum(self._power, _HORSESHOE)
        divisor = np.maximum(horseshoe / np.maximum(horseshoe_bins, 1), self._noise)
        ratio = _capped_ratio(peak / peak_bins, divisor, cap)
        ratio[horseshoe_bins < min_horseshoe_bins] = np.nan
        return ratio

    def pr(self, *, cap: float, snr_db: ArrayLike | None = None) -> NDArray[np.float32]:
        """The DPSD power ratio (Wang et al. 2022, equations 1 to 3), from 0 to `cap`.

            PR = sum of 3 delays × 5 Dopplers about the peak / sum of all other bins

        A reflection is coherent at 2 or more. With `snr_db`, noise is excluded first: bins below
        a share of the peak, which falls as SNR rises, count as zero. The divisor is at least the
        deviation of a sum of that many bins of noise.
        """
        power = self._power
        if snr_db is not None:
            # Held level beyond its ends: with a share near 1, any DDM would be a lone peak.
            share = np.exp(
                np.interp(np.asarray(snr_db), _EXCLUSION_SNR_DB, np.log(_EXCLUSION_SHARE))
            )
            power = (power >= np.asarray(share, np.float32).reshape(-1, 1)).astype(np.float32)
            power *= self._power
        inside, inside_bins = self._sum(power, _PR_PEAK)
        outside, outside_bins = np.einsum("ni->n", power) - inside, power.shape[1] - inside_bins
        divisor = np.maximum(outside, self._noise * np.sqrt(outside_bins))
        return _capped_ratio(inside, divisor, cap)

    def _sum(
        self, power: NDArray[np.float32], window: _Window
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """The sum over a window about each peak, and how many of its bins are in the DDM."""
        members, counts = _window_table(self._shape, window)
        return np.einsum("ni,ni->n", power, members.take(self._peak, axis=0)), counts[self._peak]


def _deviation(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """The standard deviation of each row, in half the time that `std` takes."""
    centred = rows - np.einsum("ni->n", rows)[:, np.newaxis] / rows.shape[1]
    return np.asarray(np.sqrt(np.einsum("ni,ni->n", centred, centred) / rows.shape[1]))


@cache
def _window_table(
    shape: tuple[int, int], window: _Window
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """For each place of the peak, a 1 for every bin of the window about it, and their count."""
    members = np.kron(_band(shape[0], *window[0]), _band(shape[1], *window[1])).astype(np.float32)
    return members, members.sum(axis=1)


def _band(size: int, first: int, last: int) -> NDArray[np.float32]:
    """A square matrix whose row p is 1 from p + first to p + last, and 0 elsewhere."""
    offset = np.arange(size) - np.arange(size)[:, np.newaxis]
    return ((offset >= first) & (offset <= last)).astype(np.float32)


def _capped_ratio(
    dividend: NDArray[np.float32], divisor: NDArray[np.float32], cap: float
) -> NDArray[np.float32]:
    # Powers are shares of the peak, so this floor only keeps a noiseless DDM from dividing by 0.
    ratio = dividend / np.maximum(divisor, 1e-12)
    return np.asarray(np.clip(ratio, 0, cap), np.float32)
