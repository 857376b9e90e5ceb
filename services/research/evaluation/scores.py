"""How well a map agrees with a reference."""

import math
from dataclasses import dataclass
from typing import Final, Self

import numpy as np
from numpy.typing import NDArray

from floodglint.schemas.maps import WATER_SHARE

_BIN_PCT: Final = 10


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


@dataclass(frozen=True)
class Confusion:
    """Counts of cells, as in Table 2 of Wang et al. 2022. A ratio of no cells is None."""

    tp: int
    """Hits: water in both."""
    fp: int
    """False alarms: water in the map only."""
    fn: int
    """Misses: water in the reference only."""
    tn: int

    @classmethod
    def of(
        cls,
        detected: NDArray[np.bool_],
        reference: NDArray[np.floating],
        threshold: float = WATER_SHARE,
    ) -> Self:
        """Count the cells for which the reference, a share of water, is not NaN."""
        wet, dry = reference >= threshold, reference < threshold
        tp, fp = int(np.count_nonzero(detected & wet)), int(np.count_nonzero(detected & dry))
        return cls(tp, fp, int(np.count_nonzero(wet)) - tp, int(np.count_nonzero(dry)) - fp)

    @property
    def total(self) -> int:
        return self.tp + self.fp + self.fn + self.tn

    @property
    def csi(self) -> float | None:
        """The critical success index, TP / (TP + FN + FP)."""
        return _ratio(self.tp, self.tp + self.fn + self.fp)

    @property
    def pod(self) -> float | None:
        """The probability of detection, TP / (TP + FN): the water accuracy of Wang et al."""
        return _ratio(self.tp, self.tp + self.fn)

    @property
    def far(self) -> float | None:
        """The false alarm ratio, FP / (TP + FP): the share of the mapped water that is not."""
        return _ratio(self.fp, self.tp + self.fp)

    @property
    def overall_accuracy(self) -> float | None:
        """(TP + TN) / all: equation 10 of Wang et al."""
        return _ratio(self.tp + self.tn, self.total)

    @property
    def land_accuracy(self) -> float | None:
        """TN / (TN + FP)."""
        return _ratio(self.tn, self.tn + self.fp)

    @property
    def false_alarm_rate(self) -> float | None:
        """FP / (TN + FP): the share of the land that is mapped as water."""
        return _ratio(self.fp, self.tn + self.fp)

    @property
    def miss_rate(self) -> float | None:
        """FN / (TP + FN)."""
        return _ratio(self.fn, self.tp + self.fn)

    @property
    def e(self) -> float | None:
        """E = √(FPR² + FNR²) of Gerlein-Safdi and Ruf 2019, with each in percent of all cells.

        They do not give the denominators. Their FPR of 0.32% and FNR of 0.67% make their E of 0.75
        only in percent. And a map that is said to lose small tributaries cannot be missing just
        0.67% of the water, so that is a share of the scene.
        """
        return _ratio(100 * math.hypot(self.fp, self.fn), self.total)

    @property
    def indices(self) -> dict[str, float | None]:
        return {
            "csi": self.csi,
            "pod": self.pod,
            "far": self.far,
            "e": self.e,
            "overall_accuracy": self.overall_accuracy,
            "false_alarm_rate": self.false_alarm_rate,
            "miss_rate": self.miss_rate,
            "land_accuracy": self.land_accuracy,
            "water_accuracy": self.pod,
        }


@dataclass(frozen=True)
class ReliabilityBin:
    low_pct: int
    high_pct: int
    """Both ends are in the bin."""
    cells: int
    mean_likelihood: float | None
    observed_frequency: float | None
    """The share of these cells that are water. A reliable likelihood equals it."""


@dataclass(frozen=True)
class Reliability:
    cells: int
    brier: float | None
    """The mean of (likelihood − outcome)², both from 0 to 1. 0 is perfect."""
    brier_skill: float | None
    """1 − the Brier score over that of giving every cell the scene's share of water."""
    bins: tuple[ReliabilityBin, ...]


def reliability(
    likelihood_pct: NDArray[np.uint8],
    reference: NDArray[np.floating],
    threshold: float = WATER_SHARE,
) -> Reliability:
    """Whether cells are water as often as their likelihood says, where both are known.

        Brier = mean((p − o)²),    skill = 1 − Brier / (ō (1 − ō))

    p is the likelihood as a share, and o is 1 where the reference is water (Brier 1950).
    """
    known = (likelihood_pct <= 100) & ~np.isnan(reference)
    percent, wet = likelihood_pct[known], reference[known] >= threshold
    probability = percent / 100
    count = 100 // _BIN_PCT
    place = np.minimum(percent // _BIN_PCT, count - 1)
    cells, probability_sums, hits = (
        np.bincount(place, each, count).tolist() for each in (None, probability, wet)
    )
    error = float(np.square(probability - wet).sum())
    relative = _ratio(error * wet.size, sum(hits) * (wet.size - sum(hits)))
    return Reliability(
        cells=wet.size,
        brier=_ratio(error, wet.size),
        brier_skill=None if relative is None else 1 - relative,
        bins=tuple(
            ReliabilityBin(
                low_pct=each * _BIN_PCT,
                high_pct=(each + 1) * _BIN_PCT - (each < count - 1),
                cells=cells[each],
                mean_likelihood=_ratio(probability_sums[each], cells[each]),
                observed_frequency=_ratio(hits[each], cells[each]),
            )
            for each in range(count)
        ),
    )
