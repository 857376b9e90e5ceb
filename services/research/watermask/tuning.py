"""The papers' searches for the parameters that best match a reference mask."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Final, Generic, TypeAlias, TypeVar

import numpy as np

from floodglint.common.errors import PermanentError
from floodglint.common.progress import Watch, unwatched
from floodglint.common.science.lattice.smoothing import Flags
from floodglint.schemas.base import Model
from floodglint.schemas.watermask import DpsdParameters, PhprParameters, SrParameters
from floodglint.services.research.evaluation.scores import Confusion
from floodglint.services.research.watermask import methods
from floodglint.services.research.watermask.methods import Gridded, Image

Ranges: TypeAlias = Mapping[str, Sequence[float]]

SR_RANGES: Final[Ranges] = {
    "cluster_threshold_db": range(10, 21, 2),
    "cluster_cells": range(4, 25, 2),
    "box_cells": range(10, 151, 20),
    "diffusion": range(0, 221, 20),
}
"""Table 1 of Gerlein-Safdi and Ruf 2019: 6,336 combinations."""

PHPR_RANGES: Final[Ranges] = {
    "water_marker": range(8, 41, 2),
    "land_marker": range(1, 16),
}
"""Wang et al. 2022 give their ranges only in a figure. These lie around their choice, 28 and 5."""

DPSD_RANGES: Final[Ranges] = {"threshold": [step / 4 for step in range(1, 25)]}
"""Neither paper searches this threshold. The range lies around the published 2."""

SR_FINALISTS: Final = 10
"""How many settings of Tr, Cs and Bs go on to be tried with every Ds, in a staged search."""

Parameters = TypeVar("Parameters", bound=Model)


@dataclass(frozen=True)
class Trial(Generic[Parameters]):
    parameters: Parameters
    confusion: Confusion

    @property
    def e(self) -> float:
        return self.confusion.e or 0.0

    @property
    def accuracies(self) -> tuple[float, float]:
        """On land and on water."""
        return self.confusion.land_accuracy or 0.0, self.confusion.pod or 0.0


class Scorer:
    """Scores masks against a reference over land, for the ocean is no parameter's doing."""

    def __init__(self, reference: Image, ocean: Flags, threshold: float) -> None:
        self._reference, self._threshold = np.where(ocean, np.nan, reference), threshold
        nothing = self(np.zeros_like(ocean))
        if not (nothing.fn and nothing.tn):
            raise PermanentError(
                f"the reference has {nothing.fn:,} cells of inland water and {nothing.tn:,} of "
                "land in the box, and a search needs both; change the box or the threshold"
            )

    def __call__(self, water: Flags) -> Confusion:
        return Confusion.of(water, self._reference, self._threshold)


def search_sr(
    gridded: Gridded,
    score: Scorer,
    start: SrParameters,
    *,
    exhaustive: bool = False,
    watch: Watch = unwatched,
) -> list[Trial[SrParameters]]:
    """The trials of section 2.6 of the 2019 paper, the least E first.

    Ds moves only the cells between the markers, so unless `exhaustive`, every Tr, Cs and Bs is
    tried with the Ds of `start`, and only the best of those with every Ds.
    """
    ranges = SR_RANGES if exhaustive else {**SR_RANGES, "diffusion": [start.diffusion]}
    trials = _ranked(_try_sr(gridded, score, watch(_combinations(start, ranges), "Searching")))
    if exhaustive:
        return trials
    others = {"diffusion": [each for each in SR_RANGES["diffusion"] if each != start.diffusion]}
    finals = [
        each for trial in trials[:SR_FINALISTS] for each in _combinations(trial.parameters, others)
    ]
    return _ranked([*trials, *_try_sr(gridded, score, watch(finals, "Refining Ds"))])


def _ranked(trials: Iterable[Trial[SrParameters]]) -> list[Trial[SrParameters]]:
    return sorted(trials, key=lambda trial: trial.e)


def _try_sr(
    gridded: Gridded, score: Scorer, candidates: Iterable[SrParameters]
) -> Iterator[Trial[SrParameters]]:
    """Run each candidate, keeping the stages that it shares with the one before."""
    sr_for = deviations_for = None
    for each in candidates:
        if (wanted_sr := (each.cluster_threshold_db, each.cluster_cells)) != sr_for:
            sr_db = methods.cleaned_sr(gridded.above_floor(each.floor_share), gridded.ocean, each)
        if (wanted_deviations := (wanted_sr, each.box_cells)) != deviations_for:
            deviations = methods.cleaned_deviations(sr_db, gridded.ocean, each)
        sr_for, deviations_for = wanted_sr, wanted_deviations
        yield Trial(each, score(methods.sr_water(deviations, each)))


def search_phpr(
    gridded: Gridded, score: Scorer, start: PhprParameters, *, watch: Watch = unwatched
) -> list[Trial[PhprParameters]]:
    """The trials of section 2.3.3 of Wang et al., the best first."""
    phpr = methods.fill_nearest(gridded.means, gridded.ocean)
    pairs = [
        PhprParameters(water_marker=water, land_marker=land, diffusion=start.diffusion)
        for water, land in product(PHPR_RANGES["water_marker"], PHPR_RANGES["land_marker"])
        if land < water
    ]
    return _balanced(
        Trial(each, score(methods.phpr_water(phpr, each))) for each in watch(pairs, "Searching")
    )


def search_dpsd(gridded: Gridded, score: Scorer) -> list[Trial[DpsdParameters]]:
    """The same search for the one threshold of DPSD."""
    pr = methods.fill_nearest(gridded.means, gridded.ocean)
    return _balanced(
        Trial(each, score(pr >= each.threshold))
        for each in _combinations(DpsdParameters(), DPSD_RANGES)
    )


def _balanced(trials: Iterable[Trial[Parameters]]) -> list[Trial[Parameters]]:
    """Wang et al. chose where both accuracies are high. Here that is where the lesser is most."""
    return sorted(trials, key=lambda trial: sorted(trial.accuracies), reverse=True)


def _combinations(start: Parameters, ranges: Ranges) -> list[Parameters]:
    """Every combination, the last range varying fastest."""
    return [
        start.model_validate(dict(start) | dict(zip(ranges, values, strict=True)))
        for values in product(*ranges.values())
    ]
