"""Delay-Doppler maps of a reflection, followed in open loop, and their likeness to Level 1's.

A diffuse reflection has no phase for a loop to hold. Its Doppler is taken from Level 1, and gives
the code's rate too. Its delay, which terrain moves by chips, is searched anew for every map.
"""

from collections.abc import Iterator
from typing import Final, NamedTuple

import numpy as np
from scipy.special import gammainccinv

from floodglint.services.research.rawif.science import correlator
from floodglint.services.research.rawif.science.correlator import (
    DELAYS_CHIPS,
    DOPPLERS_HZ,
    SEARCH_BINS,
)
from floodglint.services.research.rawif.science.reflection import Reflection
from floodglint.services.research.rawif.science.signal import PERIOD_S, Floats, Recording, Singles

SHAPE: Final = len(DELAYS_CHIPS), len(DOPPLERS_HZ)

_PERIODS_AT_ONCE: Final = 10  # Their arrays stay in the processor's cache.
_FALSE_PEAK_PROBABILITY: Final = 1e-4
_MIN_WHOLE_SHARE: Final = 0.5
_L1_STEPS: Final = 4, 5  # A Level 1 bin is a quarter chip by 500 Hz.


class Ddm(NamedTuple):
    time_s: float
    """Of its middle, from the start of the capture."""
    power: Singles
    """(delay, Doppler), in counts with the noise floor in. NaN if over half of it was lost."""
    lost_share: float


def ddm_times_s(recording: Recording, reflection: Reflection, integration_ms: int) -> Floats:
    """The middle of each map that both the recording and Level 1 cover."""
    length_s = integration_ms * PERIOD_S
    times_s = (np.arange(int(recording.seconds / length_s + 0.01)) + 0.5) * length_s
    first_s, last_s = reflection.time_s[[0, -1]] + np.array([-0.5, 0.5]) * reflection.interval_s
    return np.asarray(times_s[(times_s >= first_s) & (times_s <= last_s)])


def follow(recording: Recording, reflection: Reflection, integration_ms: int) -> Iterator[Ddm]:
    """Maps centred on the strongest delay. Where none stands out, the last one is carried on."""
    code_start = 0.0
    middles_s = (np.arange(0, integration_ms, _PERIODS_AT_ONCE) + _PERIODS_AT_ONCE / 2) * PERIOD_S
    for time_s in ddm_times_s(recording, reflection, integration_ms).tolist():
        begin_s = time_s - integration_ms * PERIOD_S / 2
        dopplers_hz = reflection.doppler_at(begin_s + middles_s).tolist()
        periods = np.array([recording.period_samples(each) for each in dopplers_hz])
        *offsets, length = np.append(0, np.cumsum(periods * _PERIODS_AT_ONCE)).tolist()
        code_start += round((begin_s * recording.rate_hz - code_start) / periods[0]) * periods[0]
        steps = list(zip(offsets, dopplers_hz, strict=True))
        code_start += _peak_periods(recording, reflection.prn, code_start, steps) * periods[0]

        # Each sum covers one period of the code, so no navigation bit changes within it.
        power, looks = np.zeros(SHAPE[::-1], np.float32), 0
        for offset, doppler_hz in steps:
            maps = correlator.correlate(
                recording, reflection.prn, code_start + offset, doppler_hz, _PERIODS_AT_ONCE
            )
            power += correlator.summed_power(maps)
            looks += int(maps[:, 0].any(axis=1).sum())
        code_start += length
        power /= looks if looks >= _MIN_WHOLE_SHARE * integration_ms else np.nan
        yield Ddm(time_s, power.T, 1 - looks / integration_ms)


def _peak_periods(
    recording: Recording, prn: int, start: float, steps: list[tuple[float, float]]
) -> float:
    """How late the peak is, from −0.5 to 0.5 periods, or 0 if noise could have made it."""
    power, looks = np.zeros(SEARCH_BINS, np.float32), 0
    for offset, doppler_hz in steps:
        spectra = correlator.period_spectra(recording, start + offset, doppler_hz, _PERIODS_AT_ONCE)
        if len(spectra):
            power += correlator.search_power(spectra, prn)
            looks += len(spectra)
    if not looks:
        return 0.0
    if (
        power.max()
        <= power.mean() * gammainccinv(looks, _FALSE_PEAK_PROBABILITY / SEARCH_BINS) / looks
    ):
        return 0.0
    return (correlator.peak_position(power) / SEARCH_BINS + 0.5) % 1 - 0.5


def correlation_with_l1(
    times_s: Floats, power: Singles, integration_ms: int, reflection: Reflection
) -> Floats:
    """Pearson's r (equation 6) for each Level 1 sample, against the maps made in its time."""
    reach_s = max(reflection.interval_s, integration_ms * PERIOD_S) / 2
    usable = np.isfinite(power).all(axis=(1, 2))
    r = np.full(len(reflection.time_s), np.nan)
    for index, (time_s, coarse) in enumerate(zip(reflection.time_s, reflection.ddms, strict=True)):
        during = usable & (times_s > time_s - reach_s) & (times_s <= time_s + reach_s)
        if during.any() and np.isfinite(coarse).all() and np.ptp(coarse) > 0:
            r[index] = pearson(power[during].mean(axis=0), coarse)
    return r


def pearson(fine: Singles, coarse: Singles) -> float:
    """Over the Level 1 bins that the fine map covers, with their peaks laid together.

    The two are centred by different rules. Level 1's peak is known to half of its bin, so the best
    fit within that is taken.
    """
    fine_peak = np.unravel_index(fine.argmax(), fine.shape)
    coarse_peak = np.unravel_index(coarse.argmax(), coarse.shape)
    choices = []
    for axis, step in enumerate(_L1_STEPS):
        places = fine_peak[axis] + step * (np.arange(coarse.shape[axis]) - coarse_peak[axis])
        shifted = [places + shift for shift in range(-(step // 2), step // 2 + 1)]
        choices.append([(at, (at >= 0) & (at < fine.shape[axis])) for at in shifted])
    best = -1.0
    for rows, has_row in choices[0]:
        for columns, has_column in choices[1]:
            ours = fine[np.ix_(rows[has_row], columns[has_column])]
            theirs = coarse[np.ix_(has_row, has_column)]
            if ours.size > 2 and np.ptp(ours) > 0 and np.ptp(theirs) > 0:
                best = max(best, float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]))
    return best
