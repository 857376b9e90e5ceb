"""Correlating a recording with a code, one code period at a time (Zhang et al., equation 1).

A replica is constant over each chip. So its product with the signal is a signed sum of the
signal's integrals over chips, and one running sum gives those for every delay. A plain correlator
multiplies every sample once for each delay and Doppler; these touch it a few times in all.
"""

import math
from functools import cache
from typing import Final, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from floodglint.services.research.rawif.science.signal import (
    CHIPS,
    PERIOD_S,
    Recording,
    Singles,
    ca_code,
)

Complexes: TypeAlias = NDArray[np.complex64]

BINS_PER_CHIP: Final = 16
DOPPLER_STEP_HZ: Final = 100.0
DELAYS_CHIPS: Final = np.arange(-33, 34) / BINS_PER_CHIP
DOPPLERS_HZ: Final = np.arange(-25, 26) * DOPPLER_STEP_HZ

SEARCH_BINS: Final = 2048
"""Delays in a search of the whole code: half a chip apart, and a quick length for the FFT."""

# Doppler is applied to 31 pieces of a period, not to each sample. That costs 2% of the power at
# the edge of the map, and nothing at its centre.
_PIECES: Final = 31
_PIECE_CHIPS: Final = CHIPS // _PIECES
_SHIFTS: Final = math.ceil(len(DELAYS_CHIPS) / BINS_PER_CHIP)
_PIECE_TIMES_S: Final = (np.arange(_PIECES) - _PIECES // 2) * PERIOD_S / _PIECES
_TURNS: Final = np.exp(-2j * np.pi * np.outer(DOPPLERS_HZ, _PIECE_TIMES_S)).astype(np.complex64)

_CARRIER_ROW: Final = 512


def correlate(
    recording: Recording, prn: int, start: float, doppler_hz: float, periods: int
) -> Complexes:
    """Complex maps of (period, Doppler, delay) about a code that starts at sample `start`.

    A period that lacks samples is all zero.
    """
    step = recording.period_samples(doppler_hz) / (CHIPS * BINS_PER_CHIP)
    first = start + DELAYS_CHIPS[0] * BINS_PER_CHIP * step
    edges = (periods * CHIPS + _SHIFTS) * BINS_PER_CHIP
    running, whole = _running_sum(recording, doppler_hz, first, step, edges, periods)
    chips = np.diff(running.view(np.float32).reshape(-1, 2 * BINS_PER_CHIP), axis=0)
    windows = sliding_window_view(chips, _PIECE_CHIPS + _SHIFTS - 1, axis=0)[::_PIECE_CHIPS]
    windows = windows.swapaxes(1, 2).reshape(periods, _PIECES, -1, 2 * BINS_PER_CHIP)
    pieces = (_shifted_pieces(prn) @ windows).view(np.complex64).reshape(periods, _PIECES, -1)
    maps: Complexes = _TURNS @ pieces[..., : len(DELAYS_CHIPS)]
    maps[~whole] = 0
    return maps


def period_spectra(
    recording: Recording, start: float, doppler_hz: float, periods: int
) -> Complexes:
    """The spectrum of each whole period from sample `start` on, for `search_power`."""
    step = recording.period_samples(doppler_hz) / SEARCH_BINS
    edges = periods * SEARCH_BINS + 1
    running, whole = _running_sum(recording, doppler_hz, start, step, edges, periods)
    return np.asarray(fft.fft(np.diff(running).reshape(periods, SEARCH_BINS)[whole]))


def search_power(spectra: Complexes, prn: int) -> Singles:
    """Power at every delay of the code, summed over the periods.

    P = Σ |IFFT(X · conj(C))|², for the spectra X of the periods and C of the code: circular
    correlation, in the squared units of the samples.
    """
    return summed_power(fft.ifft(spectra * _conjugate_spectrum(prn), overwrite_x=True))


def summed_power(values: Complexes) -> Singles:
    """I² + Q², summed over the first axis (equation 5)."""
    parts = values.view(np.float32)
    squares = np.einsum("i...,i...->...", parts, parts)
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def peak_position(power: Singles) -> float:
    """Where a circular series peaks, in bins, by a parabola through the highest three."""
    top = int(power.argmax())
    before, at, after = power.take([top - 1, top, top + 1], mode="wrap").tolist()
    curvature = before - 2 * at + after
    return float(top + ((before - after) / (2 * curvature) if curvature else 0))


def baseband(samples: Singles, cycles_per_sample: float) -> Complexes:
    """Samples times a carrier that starts at phase 0, made as a product of two short tables."""
    turn = -2j * np.pi * cycles_per_sample
    rows = np.exp(turn * np.arange(0, len(samples), _CARRIER_ROW)).astype(np.complex64)
    within = np.exp(turn * np.arange(_CARRIER_ROW)).astype(np.complex64)
    mixed: Complexes = np.outer(rows, within).ravel()[: len(samples)]
    mixed *= samples
    return mixed


def _running_sum(
    recording: Recording, doppler_hz: float, first: float, step: float, edges: int, periods: int
) -> tuple[Complexes, NDArray[np.bool_]]:
    """The sum of the baseband up to each of some evenly spaced edges, and the whole periods."""
    origin = math.ceil(first) - 1
    last_before = (np.arange(edges) * step + (first - origin - 1e-9)).astype(np.intp)
    samples = recording.read(origin, int(last_before[-1]) + 1)
    mixed = baseband(samples, (recording.if_hz + doppler_hz) / recording.rate_hz)
    whole = np.ones(periods, bool)
    if (missing := samples[1:] == 0).any():
        period = np.flatnonzero(missing) / recording.period_samples(doppler_hz)
        whole[np.minimum(period.astype(np.intp), periods - 1)] = False
    return np.cumsum(mixed, out=mixed).take(last_before), whole


@cache
def _shifted_pieces(prn: int) -> Singles:
    """Each piece of the code, late by each whole number of chips: (piece, shift, chip)."""
    table = np.zeros((_PIECES, _SHIFTS, _PIECE_CHIPS + _SHIFTS - 1), np.float32)
    for shift in range(_SHIFTS):
        table[:, shift, shift : shift + _PIECE_CHIPS] = ca_code(prn).reshape(_PIECES, -1)
    return table


@cache
def _conjugate_spectrum(prn: int) -> Complexes:
    integral = np.append(0, np.cumsum(ca_code(prn)))
    edges = np.linspace(0, CHIPS, SEARCH_BINS + 1)
    replica = np.diff(np.interp(edges, np.arange(CHIPS + 1), integral))
    return np.asarray(fft.fft(replica).conj(), np.complex64)
