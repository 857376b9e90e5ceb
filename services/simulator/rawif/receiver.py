"""The samples that three antennas record over a scene.

Signals and noise are made as complex numbers at a quarter of the sample rate. A filter of the
front end's width raises them to the real IF, where they are cut to two bits.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Final, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from floodglint.services.simulator.rawif import gps
from floodglint.services.simulator.rawif.scene import (
    CHIP_M,
    LIGHT_M_S,
    MAX_EXCESS_CHIPS,
    WAVELENGTH_M,
    CaptureScene,
    Doubles,
)

Phasors: TypeAlias = NDArray[np.complex64]

RATE_HZ: Final = 16_036_200
IF_HZ: Final = 3_872_200
BANDWIDTH_HZ: Final = 2_500_000

_SLOW_HZ: Final = RATE_HZ / 4
_STEP: Final = 256  # Slow samples for which the echo's taps are held: 64 µs.
_STEPS: Final = 160  # To a frame, in which each path changes at a steady rate: 10 ms.
_FRAME: Final = _STEP * _STEPS
_TAP_M: Final = LIGHT_M_S / _SLOW_HZ
_TAPS: Final = math.ceil(MAX_EXCESS_CHIPS * CHIP_M / _TAP_M) + 1
_FILTER: Final = 16  # Slow samples that the filter spans.
_ROW: Final = 32


def frame_count(scene: CaptureScene) -> int:
    return math.ceil(scene.seconds * _SLOW_HZ / _FRAME)


def frames(scene: CaptureScene) -> Iterator[NDArray[np.int8]]:
    """Samples of ±1 and ±3 as (antenna, sample): zenith, starboard, and port with only noise."""
    random = np.random.default_rng([scene.seed, 1])
    slow = np.zeros((3, _FILTER + _FRAME), np.complex64)
    left = round(scene.seconds * _SLOW_HZ) * 4
    for frame in range(frame_count(scene)):
        # Ahead by the filter's delay.
        start_s = (frame * _FRAME + _FILTER // 2) / _SLOW_HZ
        ends_s = start_s + np.array([0, _FRAME / _SLOW_HZ])
        slow[:, :_FILTER] = slow[:, -_FILTER:]
        new = slow[:, _FILTER:]
        new[:] = random.standard_normal((3, 2 * _FRAME), np.float32).view(np.complex64)
        for transmitter in scene.transmitters:
            path_m = scene.direct_path_m(transmitter, ends_s)
            carrier = _carrier(start_s, path_m, transmitter.cn0_db_hz)
            new[0] += _code(transmitter.prn, start_s, path_m) * carrier
        new[1] += _echo(scene, ends_s)
        yield _digitised(slow)[:, :left]
        left -= 4 * _FRAME


def _echo(scene: CaptureScene, ends_s: Doubles) -> Phasors:
    """Every scatterer's copy of the code, gathered into the taps of a delay line."""
    middle_s = float(ends_s.mean())
    both = zip(scene.rough(middle_s), scene.smooth(middle_s), strict=True)
    amplitude, excess_m, excess_m_s = (np.concatenate(pair) for pair in both)
    at_middle = amplitude * np.exp(-2j * np.pi * excess_m / WAVELENGTH_M)
    # The nearest tap, since sharing a scatterer between two would dim it.
    weights = np.zeros((len(excess_m), _TAPS), np.complex64)
    weights[np.arange(len(excess_m)), np.round(excess_m / _TAP_M).astype(np.intp)] = at_middle
    per_step = -excess_m_s / WAVELENGTH_M * _STEP / _SLOW_HZ
    taps = _tones(-per_step * (_STEPS - 1) / 2, per_step, _STEPS, 16) @ weights

    path_m = scene.specular_path_m(ends_s)
    code = _code(scene.transmitters[0].prn, ends_s[0], path_m, earlier=_TAPS - 1)
    delayed = sliding_window_view(code, _TAPS).reshape(_STEPS, _STEP, _TAPS).copy()
    parts = np.ascontiguousarray(taps[:, ::-1]).view(np.float32).reshape(_STEPS, _TAPS, 2)
    echo: Phasors = (delayed @ parts).view(np.complex64).ravel()
    return echo * _carrier(ends_s[0], path_m, scene.mirror_cn0_db_hz)


def _code(prn: int, start_s: float, path_m: Doubles, earlier: int = 0) -> NDArray[np.float32]:
    per_sample = (_TAP_M - (path_m[1] - path_m[0]) / _FRAME) / CHIP_M
    first_chip = (start_s * LIGHT_M_S - path_m[0]) / CHIP_M - earlier * per_sample
    return gps.waveform(prn, first_chip, per_sample, _FRAME + earlier)


def _carrier(start_s: float, path_m: Doubles, cn0_db_hz: float) -> Phasors:
    """Against noise of variance 2. The filter adds the last quarter of the sample rate."""
    offset_hz = IF_HZ - _SLOW_HZ
    first = offset_hz * start_s - path_m[0] / WAVELENGTH_M
    per_sample = offset_hz / _SLOW_HZ - (path_m[1] - path_m[0]) / WAVELENGTH_M / _FRAME
    amplitude = math.sqrt(2 * 10 ** (cn0_db_hz / 10) / _SLOW_HZ)
    return amplitude * _tones(first, per_sample, _FRAME, _STEP).ravel()


def _tones(first_cycles: Doubles, step_cycles: Doubles, count: int, row: int) -> Phasors:
    """Unit phasors as (step, tone), from two short tables, since sines are slow."""
    coarse, fine = (
        np.exp(2j * np.pi * cycles).astype(np.complex64)
        for cycles in (
            np.outer(np.arange(0, count, row), step_cycles) + first_cycles,
            np.outer(np.arange(row), step_cycles),
        )
    )
    return np.asarray(coarse[:, np.newaxis] * fine).reshape(count, -1)


def _digitised(slow: Phasors) -> NDArray[np.int8]:
    rows = sliding_window_view(slow.view(np.float32), 2 * (_ROW + _FILTER), axis=1)[:, :: 2 * _ROW]
    volts = (np.ascontiguousarray(rows) @ _front_end()).reshape(3, -1)
    # The gain control holds the threshold at one deviation.
    high = np.abs(volts) > volts[:, ::16].std(axis=1, keepdims=True)
    return np.asarray(((volts > 0).view(np.int8) * 2 - 1) * (high.view(np.int8) * 2 + 1))


@cache
def _front_end() -> NDArray[np.float32]:
    """From the real and imaginary parts of a row of slow samples to the row's real samples."""
    fast = np.arange(4 * _ROW)
    lag = fast - 4 * (np.arange(_ROW + _FILTER)[:, np.newaxis] - _FILTER // 2)
    window = np.cos(np.pi * np.clip(lag / (4 * _FILTER), -0.5, 0.5)) ** 2
    response = np.sinc(lag * BANDWIDTH_HZ / RATE_HZ) * window * 1j**fast
    return np.stack([response.real, -response.imag], axis=1).reshape(-1, 4 * _ROW).astype("f4")
