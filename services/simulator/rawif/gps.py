"""What a GPS satellite sends: its C/A code, by the tap pairs of IS-GPS-200, and its bits."""

from functools import cache
from typing import Final

import numpy as np
from numpy.typing import NDArray

STEPS_PER_CHIP: Final = 64
CHIPS_PER_BIT: Final = 20 * 1023

_TAP_PAIRS: Final = (
    *((2, 6), (3, 7), (4, 8), (5, 9), (1, 9), (2, 10), (1, 8), (2, 9), (3, 10), (2, 3), (3, 4)),
    *((5, 6), (6, 7), (7, 8), (8, 9), (9, 10), (1, 4), (2, 5), (3, 6), (4, 7), (5, 8), (6, 9)),
    *((1, 3), (4, 6), (5, 7), (6, 8), (7, 9), (8, 10), (1, 6), (2, 7), (3, 8), (4, 9)),
)
_HIGHEST_LINE: Final = 1900  # In kHz: under half of the rate at which the signal is made.
_MESSAGE_BITS: Final = 1500


def chips(prn: int) -> NDArray[np.int64]:
    """The 1023 logical chips."""
    first, second = _TAP_PAIRS[prn - 1]
    g1, g2, code = [1] * 10, [1] * 10, []
    for _ in range(1023):
        code.append(g1[9] ^ g2[first - 1] ^ g2[second - 1])
        g1 = [g1[2] ^ g1[9], *g1[:9]]
        g2 = [g2[1] ^ g2[2] ^ g2[5] ^ g2[7] ^ g2[8] ^ g2[9], *g2[:9]]
    return np.array(code)


@cache
def message(prn: int) -> NDArray[np.int64]:
    """Random bits, which repeat, in place of a navigation message."""
    return np.random.default_rng(prn).integers(0, 2, _MESSAGE_BITS)


def waveform(
    prn: int, first_chip: float, chips_per_sample: float, count: int
) -> NDArray[np.float32]:
    """The code times the bits, at evenly spaced moments of the satellite's own clock."""
    bit, into_bit = divmod(first_chip, CHIPS_PER_BIT)
    steps = (np.arange(count) * chips_per_sample + into_bit) * STEPS_PER_CHIP
    values = _smooth_code(prn).take(steps.astype(np.intp) % (1023 * STEPS_PER_CHIP))
    start = 0
    while start < count:
        stop = int(np.ceil((CHIPS_PER_BIT - into_bit) / chips_per_sample))
        values[start:stop] *= 1 - 2 * int(message(prn)[int(bit) % _MESSAGE_BITS])
        start, bit, into_bit = stop, bit + 1, into_bit - CHIPS_PER_BIT
    return values


@cache
def _smooth_code(prn: int) -> NDArray[np.float32]:
    lines = np.fft.rfft(np.repeat(1.0 - 2 * chips(prn), STEPS_PER_CHIP))
    lines[_HIGHEST_LINE:] = 0
    return np.fft.irfft(lines).astype(np.float32)
