"""Where a track passes from one surface to another.

The paper takes each change of class for a boundary. At 100 ms, speckle makes some points of open
water look like land. So the surfaces are told from running medians of the maps, and each boundary
is then placed with the single maps.
"""

from itertools import groupby, pairwise
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation, median_filter

from floodglint.schemas.rawif import BoundarySettings
from floodglint.services.research.rawif.science.signal import Floats, Singles
from floodglint.services.research.rawif.science.surfaces import (
    SurfaceType,
    classify,
    delay_spread_chips,
    over_noise,
)

# The paper finds land and ice at up to 1.7 chips, and water from 2. Noise tends to cut D_LR short,
# so what lies between is water where it adjoins water.
_DOUBT_CHIPS: Final = 0.3


class Stretch(NamedTuple):
    surface: SurfaceType
    start_s: float
    end_s: float


class SurfaceChange(NamedTuple):
    before: SurfaceType
    after: SurfaceType
    time_s: float
    between_s: tuple[float, float]
    """The usable maps on either side."""


def segment(
    times_s: Floats, power: Singles, surface: NDArray[np.uint8], detector: BoundarySettings
) -> tuple[list[Stretch], list[SurfaceChange]]:
    """Stretches of one surface, and the changes between them. None spans a long unknown gap."""
    shortest = max(1, round(detector.min_stretch_ms / detector.integration_ms))
    half_s = detector.integration_ms / 2000
    known = np.flatnonzero(surface != SurfaceType.UNKNOWN)
    stretches: list[Stretch] = []
    changes: list[SurfaceChange] = []
    for part in np.split(known, np.flatnonzero(np.diff(known) > shortest) + 1):
        if len(part) < shortest:
            continue
        times, signal = times_s[part], over_noise(power[part])
        runs = _steady_runs(signal, shortest, detector)
        found = []
        for before, after in pairwise(runs):
            place = _place(signal, before, after, shortest)
            time_s = float(np.interp(place - 0.5, np.arange(len(part)), times))
            later = int(np.clip(round(place), 1, len(part) - 1))
            between_s = float(times[later - 1]), float(times[later])
            found.append(SurfaceChange(before.surface, after.surface, time_s, between_s))
        if runs:
            edges = pairwise([times[0] - half_s, *(c.time_s for c in found), times[-1] + half_s])
            stretches += [Stretch(run.surface, *e) for run, e in zip(runs, edges, strict=True)]
        changes += found
    return stretches, changes


class _Run(NamedTuple):
    surface: SurfaceType
    start: int
    stop: int


def _steady_runs(signal: Singles, shortest: int, detector: BoundarySettings) -> list[_Run]:
    """From a running median of each bin. A mean would blur the steps that are sought."""
    points = classify(median_filter(signal, shortest | 1, axes=(0,)) + 1, detector)
    if not detector.min_stretch_ms:
        return _runs(points.surface, shortest)
    surfaces = _spread_water(points.surface, points.d_lr_chips, detector)
    # Once more, with each stretch of land judged by all its maps at once, which is steadier.
    d_lr_chips = points.d_lr_chips.copy()
    for surface, start, stop in _runs(surfaces, shortest):
        if surface == SurfaceType.LAND:
            d_lr_chips[start:stop] = delay_spread_chips(np.median(signal[start:stop], axis=0))
    return _by_likeness(signal, _runs(_spread_water(surfaces, d_lr_chips, detector), shortest))


def _by_likeness(signal: Singles, runs: list[_Run]) -> list[_Run]:
    """Move each shore to where the maps' delay cuts stop looking like one run's, and start to look
    like the next's.

    D_LR reads two points of that cut, and can stay short over kilometres of water.
    """
    cuts = signal[np.arange(len(signal)), :, signal.max(axis=1).argmax(axis=1)]
    cuts = cuts / np.maximum(cuts.max(axis=1, keepdims=True), 1e-3)
    moved = runs[:1]
    for after in runs[1:]:
        before = moved.pop()
        if {before.surface, after.surface} == {SurfaceType.LAND, SurfaceType.WATER}:
            both = cuts[before.start : after.stop]
            to_before, to_after = (
                np.square(both - np.median(cuts[run.start : run.stop], axis=0)).sum(axis=1)
                for run in (before, after)
            )
            split = before.start + 1 + int(np.cumsum(to_before - to_after)[:-1].argmin())
            before, after = before._replace(stop=split), after._replace(start=split)
        moved += [before, after]
    return moved


def _spread_water(
    surfaces: NDArray[np.uint8], d_lr_chips: Floats, detector: BoundarySettings
) -> NDArray[np.uint8]:
    """Turn doubtful land into water where the two adjoin."""
    is_water = surfaces == SurfaceType.WATER
    in_doubt = (surfaces == SurfaceType.LAND) & (d_lr_chips > detector.water_chips - _DOUBT_CHIPS)
    is_water = binary_propagation(is_water, mask=is_water | in_doubt)
    return np.where(is_water, np.uint8(SurfaceType.WATER), surfaces)


def _runs(surfaces: NDArray[np.uint8], shortest: int) -> list[_Run]:
    """The runs that are long enough. Two of one surface join across whatever lies between."""
    runs: list[_Run] = []
    stop = 0
    for surface, members in groupby(surfaces.tolist()):
        start, stop = stop, stop + len(list(members))
        if stop - start >= shortest and surface != SurfaceType.UNKNOWN:
            if runs and runs[-1].surface == surface:
                start = runs.pop().start
            runs.append(_Run(SurfaceType(surface), start, stop))
    return runs


def _place(signal: Singles, before: _Run, after: _Run, reach: int) -> float:
    """How many maps precede the change, with a fraction for the one that saw both surfaces."""
    # No farther than the middle of either run, so that changes keep their order.
    first = max(before.stop - reach - 2, (before.start + before.stop) // 2)
    stop = min(after.start + reach + 2, (after.start + after.stop + 1) // 2)
    maps = signal[first:stop].reshape(stop - first, -1)

    def explained(split: int) -> float:
        step = maps[split:].mean(axis=0) - maps[:split].mean(axis=0)
        return float(step @ step) * split * (len(maps) - split)

    split = max(range(1, len(maps)), key=explained)
    if not 2 <= split <= len(maps) - 2:
        return first + split
    # The two maps at the step, each as a mixture of the maps beyond them.
    old, new = maps[: split - 1].mean(axis=0), maps[split + 1 :].mean(axis=0)
    old_share = (maps[split - 1 : split + 1] - new) @ (old - new) / ((old - new) @ (old - new))
    return first + split - 1 + float(np.clip(old_share, 0, 1).sum())
