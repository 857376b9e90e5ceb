"""What the detector must show on real data, and what it and the published method do show."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floodglint.common.phrases import counted
from floodglint.schemas.maps import FloodClass
from floodglint.services.research.evaluation.scores import Confusion
from floodglint.services.research.validation.cases import FLOOD_DAY, lakes_on
from floodglint.services.research.validation.published import PublishedMethod
from floodglint.services.research.validation.running import CaseResult

FLOODED: Final = FloodClass.RECURRING_FLOOD, FloodClass.UNUSUAL_FLOOD

_JULY: Final = date(2022, 7, 1)
_FIRST_ALERT_BY: Final = date(2022, 7, 24)


@dataclass(frozen=True)
class Target:
    case: str
    goal: str
    ours: str
    is_met: bool
    published: str = "has no events"


def km2(area_km2: float) -> str:
    return f"{area_km2:,.0f} km²"


def flood_year(
    ours: CaseResult, theirs: PublishedMethod, unosat: NDArray[np.float32]
) -> list[Target]:
    csi = Confusion.of(ours.where(FLOOD_DAY, *FLOODED), unosat).csi or 0
    their_csi = Confusion.of(theirs.floods[FLOOD_DAY], unosat).csi or 0
    unusual_km2, starts = ours.area_km2(FLOOD_DAY, FloodClass.UNUSUAL_FLOOD), ours.starts
    early, name = sum(start < _JULY for start in starts), ours.case.name
    dry_days = [day for day in ours.maps if day < _JULY]
    window = f"{name}, window ending {FLOOD_DAY}"
    return [
        Target(window, "CSI ≥ 0.75", f"{csi:.3f}", csi >= 0.75, f"{their_csi:.3f}"),
        Target(
            window,
            "≥ 15,000 km² of unusual flood",
            km2(unusual_km2),
            unusual_km2 >= 15_000,
            km2(theirs.area_km2(FLOOD_DAY)),
        ),
        _quiet(ours, theirs, "no event before July", early, dry_days),
        Target(
            name,
            f"the first event by {_FIRST_ALERT_BY}",
            str(starts[0]) if starts else "none",
            bool(starts) and starts[0] <= _FIRST_ALERT_BY,
        ),
        Target(
            name,
            "at most 15 events",
            f"{counted(len(starts), 'event')}, {counted(len(ours.alerts), 'alert')}",
            len(starts) <= 15,
        ),
    ]


def next_monsoon(ours: CaseResult, theirs: PublishedMethod) -> list[Target]:
    day = max(ours.maps)
    unusual_km2 = ours.area_km2(day, FloodClass.UNUSUAL_FLOOD)
    recurring_km2 = ours.area_km2(day, FloodClass.RECURRING_FLOOD)
    return [
        Target(
            ours.case.name,
            "≤ 500 km² of unusual flood",
            f"{km2(unusual_km2)}, beside {km2(recurring_km2)} recurring",
            unusual_km2 <= 500,
            km2(theirs.area_km2(day)),
        )
    ]


def dry_season(ours: CaseResult, theirs: PublishedMethod) -> list[Target]:
    # The outline is only good to a cell or two, so its rim is left out.
    lake = ndimage.binary_erosion(lakes_on(ours.grid) > 0)
    share = ours.where(max(ours.maps), FloodClass.REFERENCE_WATER)[lake].mean()
    return [
        _quiet(ours, theirs, "no event", len(ours.starts), list(ours.maps)),
        Target(
            ours.case.name,
            "Lake Volta is reference water",
            f"{share:.0%} of it",
            bool(share > 0.5),
            f"{theirs.reference_water[lake].mean():.0%} of it",
        ),
    ]


def _quiet(
    ours: CaseResult, theirs: PublishedMethod, goal: str, events: int, days: list[date]
) -> Target:
    def most(area_km2: Callable[[date], float]) -> str:
        return f"up to {km2(max(map(area_km2, days)))}"

    unusual = most(lambda day: ours.area_km2(day, FloodClass.UNUSUAL_FLOOD))
    found = f"{counted(events, 'event')}; {unusual} unusual"
    return Target(ours.case.name, goal, found, events == 0, f"{most(theirs.area_km2)} of flood")
