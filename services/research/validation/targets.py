"""What the detector must show on real data, and what it does show."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floodglint.common.phrases import counted
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import WATER_SHARE, FloodClass
from floodglint.services.research.evaluation.scores import Confusion
from floodglint.services.research.validation import cases
from floodglint.services.research.validation.cases import FLOOD_DAY, PEAK_MAP, Case, ReferenceMap
from floodglint.services.research.validation.running import CaseResult

FLOODED: Final = FloodClass.RECURRING_FLOOD, FloodClass.UNUSUAL_FLOOD

References: TypeAlias = Mapping[ReferenceMap, NDArray[np.float32]]
"""The flooded share of each cell, by each of the maps that are at hand."""


@dataclass(frozen=True)
class Target:
    case: str
    goal: str
    ours: str
    is_met: bool


@dataclass(frozen=True, eq=False)
class MapScore:
    reference: ReferenceMap
    fraction: NDArray[np.float32]
    unusual_csi: float
    """Of class 3 alone."""
    flooded_csi: float
    """Of classes 2 and 3."""


def km2(area_km2: float) -> str:
    return f"{area_km2:,.0f} km²"


def listed(days: Sequence[date]) -> str:
    return ", ".join(f"{day:%m-%d}" for day in days) or "none"


def map_scores(ours: CaseResult, references: References) -> dict[ReferenceMap, MapScore]:
    """In order of time."""

    def csi(each: ReferenceMap, *classes: int) -> float:
        return Confusion.of(ours.where(each.window_end, *classes), references[each]).csi or 0

    return {
        each: MapScore(
            each, references[each], csi(each, FloodClass.UNUSUAL_FLOOD), csi(each, *FLOODED)
        )
        for each in sorted(references, key=lambda each: each.window_end)
    }


def _flood_year(ours: CaseResult, references: References) -> list[Target]:
    name, scores = ours.case.name, map_scores(ours, references)
    peak = scores.pop(PEAK_MAP)
    unusual_km2 = ours.area_km2(FLOOD_DAY, FloodClass.UNUSUAL_FLOOD)
    unosat_km2 = float(((peak.fraction >= WATER_SHARE) * ours.grid.areas_km2).sum())
    largest_km2 = max((alert.data.flooded_km2 for alert in ours.alerts), default=0)
    events = len({alert.data.event_id for alert in ours.alerts})
    unusual, seasonal = ours.starts(Kind.UNUSUAL), ours.starts(Kind.SEASONAL)

    def at_least(least: float, classes: str, day: date, csi: float) -> Target:
        return Target(
            name, f"CSI ≥ {least:.2f} for {classes} on {day:%m-%d}", f"{csi:.3f}", csi >= least
        )

    found = [
        at_least(0.70, "class 3", FLOOD_DAY, peak.unusual_csi),
        at_least(0.75, "classes 2 and 3", FLOOD_DAY, peak.flooded_csi),
        Target(
            name,
            f"≥ 15,000 km² of class 3 on {FLOOD_DAY:%m-%d}",
            km2(unusual_km2),
            unusual_km2 >= 15_000,
        ),
        Target(
            name,
            f"the largest alert within 80–125% of UNOSAT's {km2(round(unosat_km2, -2))}",
            f"{km2(largest_km2)}, {largest_km2 / unosat_km2:.0%}",
            0.8 <= largest_km2 / unosat_km2 <= 1.25,
        ),
        _none(ours, "no unusual event before July", [day for day in unusual if day.month < 7]),
        Target(
            name,
            "the first unusual event by 07-24",
            listed(unusual[:1]),
            bool(unusual) and unusual[0] <= date(2022, 7, 24),
        ),
        _none(
            ours,
            "no seasonal event starts in March–May",
            [d for d in seasonal if 3 <= d.month <= 5],
        ),
        Target(
            name,
            "at most 15 events",
            f"{counted(events, 'event')}, {counted(len(ours.alerts), 'alert')}",
            events <= 15,
        ),
    ]
    for reference, score in scores.items():
        day, released = reference.window_end, reference.released_csi
        goal = f"CSI ≥ release 0.1's {released:.3f} for classes 2 and 3 on {day:%m-%d}"
        # That score is known to three places.
        csi = round(score.flooded_csi, 3)
        found.append(Target(name, goal, f"{csi:.3f}", csi >= released))
        if day.month in (9, 10):
            found.append(at_least(0.55, "class 3", day, score.unusual_csi))
    return found


def _next_monsoon(ours: CaseResult, _: References) -> list[Target]:
    day = max(ours.maps)
    unusual_km2 = ours.area_km2(day, FloodClass.UNUSUAL_FLOOD)
    recurring_km2 = ours.area_km2(day, FloodClass.RECURRING_FLOOD)
    found = f"{km2(unusual_km2)}, beside {km2(recurring_km2)} of class 2"
    return [Target(ours.case.name, "≤ 500 km² of class 3", found, unusual_km2 <= 500)]


def _daily(ours: CaseResult, _: References) -> list[Target]:
    return [_none(ours, "no unusual event", ours.starts(Kind.UNUSUAL))]


def _smaller_flood(ours: CaseResult, _: References) -> list[Target]:
    # A false alarm in the dry season must not pass for the monsoon's flood.
    goal, starts = "an unusual event starts from 07-01 to 09-01", ours.starts(Kind.UNUSUAL)
    is_met = any(date(2024, 7, 1) <= day <= date(2024, 9, 1) for day in starts)
    return [Target(ours.case.name, goal, listed(starts), is_met)]


def _dry_season(ours: CaseResult, _: References) -> list[Target]:
    # The outline is only good to a cell or two, so its rim is left out.
    lake = ndimage.binary_erosion(cases.lakes_on(ours.grid) > 0)
    share = float(ours.where(max(ours.maps), FloodClass.REFERENCE_WATER)[lake].mean())
    return [
        _none(ours, "no event", ours.starts(*Kind)),
        Target(ours.case.name, "Lake Volta is reference water", f"{share:.0%} of it", share > 0.5),
    ]


def _listed_flood(ours: CaseResult, _: References) -> list[Target]:
    found = [f"{listed(days)} ({kind})" for kind in Kind if (days := ours.starts(kind))]
    starts = ours.starts(*Kind)
    return [
        Target(
            ours.case.name,
            "an event starts from 08-19 to 09-23",
            "; ".join(found) or "none",
            any(date(2020, 8, 19) <= day <= date(2020, 9, 23) for day in starts),
        ),
        _none(ours, "no event before June", [day for day in starts if day.month < 6]),
    ]


def _none(ours: CaseResult, goal: str, starts: Sequence[date]) -> Target:
    return Target(ours.case.name, goal, listed(starts), not starts)


CHECKS: Final[Mapping[Case, Callable[[CaseResult, References], list[Target]]]] = {
    cases.FLOOD_YEAR: _flood_year,
    cases.NEXT_MONSOON: _next_monsoon,
    cases.DAILY: _daily,
    cases.SMALLER_FLOOD: _smaller_flood,
    cases.DRY_SEASON: _dry_season,
    cases.LISTED_FLOOD: _listed_flood,
}
