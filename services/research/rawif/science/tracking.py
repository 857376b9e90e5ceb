"""InventoryEntry a coherent signal in closed loop, and reading its navigation bits.

The carrier loop is a third-order PLL assisted by a second-order FLL, with the customary
coefficients of Ward's design. The paper gives no bandwidths.
"""

import cmath
import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from floodglint.schemas.rawif import Satellite, TrackingReport
from floodglint.services.research.rawif.science.correlator import baseband
from floodglint.services.research.rawif.science.signal import (
    CHIPS,
    PERIOD_S,
    Floats,
    Recording,
    ca_code,
)

PLL_HZ: Final = 18.0
"""Noise bandwidth. A third-order loop follows an orbit's steady drift of 30 Hz/s with no lag."""
FLL_HZ: Final = 4.0
"""Wide enough to pull in what acquisition leaves, and narrow enough to add little phase noise."""
DLL_HZ: Final = 2.0
"""The carrier loop steers the code's rate, so the code loop only trims it."""

_EARLY_LATE_CHIPS: Final = 0.25
_BIT_PERIODS: Final = 20
_LOCK_PERIODS: Final = 40
_LOCKED: Final = 0.5  # The mean of cos 2φ: 0 without lock, and about 0.75 at 36 dB-Hz.


@dataclass(frozen=True)
class Tracked:
    """One value for each code period."""

    start_sample: Floats
    doppler_hz: Floats
    prompt: NDArray[np.complex128]
    """I + jQ, or 0 where samples were lost."""

    def locked(self) -> NDArray[np.bool_]:
        in_phase = uniform_filter1d((self.prompt**2).real, _LOCK_PERIODS)
        power = uniform_filter1d(np.abs(self.prompt) ** 2, _LOCK_PERIODS)
        return np.asarray((in_phase > _LOCKED * power) & (self.prompt != 0))


class _CarrierLoop:
    def __init__(self, doppler_hz: float) -> None:
        self._doppler_hz, self._drift_hz_s = doppler_hz, 0.0

    def steer(self, phase_error_cycles: float, frequency_error_hz: float) -> float:
        """The Doppler for the next period."""
        pll, fll = PLL_HZ / 0.7845, FLL_HZ / 0.53
        self._drift_hz_s += PERIOD_S * (pll**3 * phase_error_cycles + fll**2 * frequency_error_hz)
        self._doppler_hz += PERIOD_S * (
            self._drift_hz_s
            + 1.1 * pll**2 * phase_error_cycles
            + math.sqrt(2) * fll * frequency_error_hz
        )
        return self._doppler_hz + 2.4 * pll * phase_error_cycles


def track(recording: Recording, satellite: Satellite, seconds: float = math.inf) -> Tracked:
    """Follow an acquired signal. Through lost samples, the loops coast."""
    code = ca_code(satellite.prn)
    offsets = np.array([[-_EARLY_LATE_CHIPS], [0], [_EARLY_LATE_CHIPS]])
    edges_chips = np.arange(CHIPS + 1) + offsets
    loop = _CarrierLoop(doppler_hz := satellite.doppler_hz)
    start = float(satellite.code_start_sample)
    end = min(recording.length, start + seconds * recording.rate_hz)
    phase_cycles, previous, has_phase = 0.0, 0j, False
    rows = []
    while start + (period := recording.period_samples(doppler_hz)) <= end:
        edges = np.ceil(start + edges_chips * (period / CHIPS)).astype(np.intp) - 1
        origin = int(edges[0, 0])
        samples = recording.read(origin, int(edges[-1, -1]) - origin + 1)
        cycles_per_sample = (recording.if_hz + doppler_hz) / recording.rate_hz
        prompt = 0j
        phase_error = frequency_error = delay_error_chips = 0.0
        if samples.all():
            running = np.cumsum(baseband(samples, cycles_per_sample))
            early, prompt, late = (np.diff(running[edges - origin]) @ code).tolist()
            at_origin = phase_cycles + (origin - start) * cycles_per_sample
            prompt *= cmath.exp(-2j * math.pi * at_origin)
            if not has_phase:
                phase_cycles += cmath.phase(prompt) / (2 * math.pi)
                prompt, has_phase = complex(abs(prompt)), True
            phase_error = _costas_cycles(prompt)
            frequency_error = _costas_cycles(prompt * previous.conjugate()) / PERIOD_S
            if envelope := abs(early) + abs(late):
                delay_error_chips = (1 - _EARLY_LATE_CHIPS) * (abs(late) - abs(early)) / envelope
        rows.append((start, doppler_hz, prompt))

        advance = period * (1 + 4 * DLL_HZ * PERIOD_S * delay_error_chips / CHIPS)
        start += advance
        phase_cycles = (phase_cycles + advance * cycles_per_sample) % 1
        doppler_hz, previous = loop.steer(phase_error, frequency_error), prompt
    starts, dopplers, prompts = np.array(rows, complex).reshape(-1, 3).T
    return Tracked(starts.real, dopplers.real, prompts)


def _costas_cycles(value: complex) -> float:
    """The phase within a quarter cycle of zero, so that a bit's sign does not count."""
    return cmath.phase(value * value) / (4 * math.pi) if value else 0.0


def navigation_bits(tracked: Tracked) -> tuple[int | None, str]:
    """The period at which the first whole bit starts, and the bits, up to their common sign.

    Bits start where sums over 20 periods are largest. Without a change of sign that is not known.
    """
    locked = tracked.locked()
    in_phase = np.where(locked, tracked.prompt.real, 0)
    if len(in_phase) < 2 * _BIT_PERIODS:
        return None, ""
    sums = np.convolve(in_phase, np.ones(_BIT_PERIODS), "valid")
    # Each change of sign votes, by its size, for its own place in the bit.
    steps = np.abs(sums[_BIT_PERIODS:] - sums[:-_BIT_PERIODS])
    is_change = sums[_BIT_PERIODS:] * sums[:-_BIT_PERIODS] < 0
    if not is_change.any():
        return None, ""
    place = np.arange(len(steps)) % _BIT_PERIODS
    first = int(np.bincount(place, steps * is_change).argmax())
    held = np.convolve(locked, np.ones(_BIT_PERIODS), "valid") > _BIT_PERIODS / 2
    bits = np.where(held, np.where(sums > 0, "0", "1"), "?")
    return first, "".join(bits[first::_BIT_PERIODS])


def report(prn: int, tracked: Tracked) -> TrackingReport:
    """Lock, Doppler, bits and C/N0 of a tracked signal.

        C/N0 = 10 log10(S / ((M − S) T)) dB-Hz,    S = √(M² − V)

    M and V are the mean and variance of the prompt power while locked, and T is the code period
    in seconds: the method of second and fourth moments.
    """
    locked = tracked.locked()
    first_bit, bits = navigation_bits(tracked)
    return TrackingReport(
        prn=prn,
        seconds=round(len(locked) * PERIOD_S, 3),
        locked_share=round(locked.mean(), 3),
        cn0_db_hz=_cn0_db_hz(np.abs(tracked.prompt[locked]) ** 2),
        first_doppler_hz=round(tracked.doppler_hz[:_LOCK_PERIODS].mean(), 1),
        last_doppler_hz=round(tracked.doppler_hz[-_LOCK_PERIODS:].mean(), 1),
        first_bit_sample=None if first_bit is None else round(tracked.start_sample[first_bit]),
        bits=bits,
    )


def _cn0_db_hz(power: Floats) -> float | None:
    """From the second and fourth moments, which an error in phase does not touch."""
    if len(power) < _BIT_PERIODS or not 0 < power.var() < power.mean() ** 2:
        return None
    signal = math.sqrt(power.mean() ** 2 - power.var())
    return round(10 * math.log10(signal / (power.mean() - signal) / PERIOD_S), 1)
