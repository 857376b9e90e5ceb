"""Finding which satellites a recording holds, and at what Doppler and code phase."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from floodglint.schemas.rawif import Satellite
from floodglint.services.research.rawif.science import correlator
from floodglint.services.research.rawif.science.correlator import (
    DELAYS_CHIPS,
    DOPPLERS_HZ,
    SEARCH_BINS,
)
from floodglint.services.research.rawif.science.signal import CHIPS, PERIOD_S, PRNS, Recording

PERIODS: Final = 40
MIN_PERIODS: Final = 20
"""With fewer whole periods, noise alone could pass `MIN_CN0_DB_HZ`."""

MIN_CN0_DB_HZ: Final = 36.0
"""Above noise, and above the false peaks, 21 dB down, that a strong satellite gives other codes."""

_STEP_HZ: Final = 500.0  # Half a step off costs 0.9 dB in 1 ms.
_ALLOWANCE_DB: Final = 2.0  # For a signal that lies between the bins of the coarse search.
_TONE_BINS: Final = 1024


def first_usable_sample(recording: Recording) -> int | None:
    """Where acquisition can start: at 0, unless the recording opens with lost packets."""
    for start in range(0, recording.length, round(PERIODS * recording.period_samples(0))):
        if len(correlator.period_spectra(recording, start, 0, PERIODS)) >= MIN_PERIODS:
            return start
    return None


def acquire(
    recording: Recording, start: int, max_doppler_hz: float, prns: Sequence[int] = PRNS
) -> list[Satellite]:
    """The satellites in the 40 ms from sample `start` on, by PRN."""
    best = dict.fromkeys(prns, (0.0, 0.0, 0.0))
    steps = round(max_doppler_hz / _STEP_HZ)
    for doppler_hz in (np.arange(-steps, steps + 1) * _STEP_HZ).tolist():
        spectra = correlator.period_spectra(recording, start, doppler_hz, PERIODS)
        for prn in prns:
            power = correlator.search_power(spectra, prn)
            if (snr := float(power.max() / power.mean()) - 1) > best[prn][0]:
                best[prn] = snr, doppler_hz, correlator.peak_position(power)

    found = []
    for prn, (snr, doppler_hz, position) in best.items():
        if _cn0_db_hz(snr) >= MIN_CN0_DB_HZ - _ALLOWANCE_DB:
            code_start = start + position / SEARCH_BINS * recording.period_samples(doppler_hz)
            found.append(_refined(recording, prn, code_start, doppler_hz))
    return [satellite for satellite in found if satellite.cn0_db_hz >= MIN_CN0_DB_HZ]


def _refined(recording: Recording, prn: int, start: float, doppler_hz: float) -> Satellite:
    power = correlator.summed_power(
        correlator.correlate(recording, prn, start, doppler_hz, PERIODS)
    )
    row = int(power.max(axis=1).argmax())
    delay_chips = DELAYS_CHIPS[0] + correlator.peak_position(power[row]) / correlator.BINS_PER_CHIP
    start += delay_chips * recording.period_samples(doppler_hz) / CHIPS
    doppler_hz += DOPPLERS_HZ[row]

    # Squaring removes the navigation bits, and leaves a tone at twice the error in Doppler.
    maps = correlator.correlate(recording, prn, start, doppler_hz, PERIODS)
    prompt = maps[:, len(DOPPLERS_HZ) // 2, len(DELAYS_CHIPS) // 2]
    tone = np.abs(np.fft.fft(prompt.astype(complex) ** 2, _TONE_BINS)).argmax()
    doppler_hz += np.fft.fftfreq(_TONE_BINS, PERIOD_S)[tone] / 2

    # Against the mean over all delays, with the peak on a bin.
    spectra = correlator.period_spectra(recording, start, doppler_hz, PERIODS)
    around = correlator.search_power(spectra, prn)
    return Satellite(
        prn=prn,
        doppler_hz=round(doppler_hz, 1),
        code_start_sample=round(start + recording.period_samples(doppler_hz) * (start < -0.5)),
        cn0_db_hz=round(_cn0_db_hz(float(around[0] / around.mean()) - 1), 1),
    )


def _cn0_db_hz(snr: float) -> float:
    return float(10 * np.log10(max(snr, 1e-3) / PERIOD_S))
