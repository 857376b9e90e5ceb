"""The GPS L1 C/A signal (IS-GPS-200), and one antenna's recording of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]

L1_HZ: Final = 1_575_420_000.0
CHIPS: Final = 1023
PERIOD_S: Final = 1e-3
PRNS: Final = range(1, 33)

_G2_DELAYS: Final = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)


@dataclass(frozen=True)
class Recording:
    """Real samples at an intermediate frequency, too many to hold at once."""

    read: Callable[[int, int], Singles]
    """Given the first sample and a count. A sample that is lost, or beyond either end, is 0."""
    length: int
    rate_hz: float
    if_hz: float

    @property
    def seconds(self) -> float:
        return self.length / self.rate_hz

    def period_samples(self, doppler_hz: float) -> float:
        """The length of the code, which Doppler shortens as it does the carrier's wavelength."""
        return self.rate_hz * PERIOD_S / (1 + doppler_hz / L1_HZ)


@cache
def ca_code(prn: int) -> Singles:
    """The 1023 chips of a satellite, with +1 for a logical 0 and −1 for a 1."""
    g1, g2 = _register((3, 10)), _register((2, 3, 6, 8, 9, 10))
    code = (1 - 2 * (g1 ^ np.roll(g2, _G2_DELAYS[prn - 1]))).astype(np.float32)
    code.flags.writeable = False
    return code


def _register(taps: tuple[int, ...]) -> NDArray[np.int64]:
    output = [1] * 10
    while len(output) < CHIPS:
        output.append(sum(output[-tap] for tap in taps) % 2)
    return np.array(output)
