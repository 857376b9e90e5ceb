"""Running every measurement, and writing the page."""

from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floodglint.common.formats.atomic import write_atomically
from floodglint.common.progress import LOG, Reporter
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.events import AlertType
from floodglint.schemas.maps import WATER_SHARE, FloodClass
from floodglint.schemas.settings import Settings
from floodglint.services.research.evaluation.scores import Confusion, reliability
from floodglint.services.research.validation import cases, figures, limits, targets
from floodglint.services.research.validation.cases import FLOOD_DAY
from floodglint.services.research.validation.published import PublishedMethod
from floodglint.services.research.validation.running import CaseResult, run_case
from floodglint.services.research.validation.targets import FLOODED, Target, km2

_Pages = dict[str, bytes]
"""Files by their path in the output folder."""


def write_report(
    data: Path, out: Path, settings: Settings, *, quick: bool, reporter: Reporter = LOG
) -> list[Target]:
    """Nothing is written until everything has been measured."""
    unosat = cases.read_unosat(data, Grid.covering(cases.SINDH))
    out.mkdir(parents=True, exist_ok=True)
    main_cases = cases.FLOOD_YEAR, cases.NEXT_MONSOON, cases.DRY_SEASON
    year, monsoon, dry = (
        (run_case(case, data, settings), PublishedMethod(case, data, settings.screening))
        for case in reporter.progress(main_cases, "Targets")
    )
    found = [
        *targets.flood_year(*year, unosat),
        *targets.next_monsoon(*monsoon),
        *targets.dry_season(*dry),
    ]
    files = {"images/sindh.png": figures.sindh_png(*year, unosat)}
    sections = [_targets(found, year[0], unosat, settings), _reliability(year[0], unosat, files)]
    if not quick:
        sections += [_further(data, settings, reporter), _limits(settings, files, reporter)]
    files["validation.md"] = "\n".join([*sections, _section("data")]).encode()
    for name, content in files.items():
        write_atomically(out / name, content)
    return found


def _targets(
    found: Sequence[Target], year: CaseResult, unosat: NDArray[np.float32], settings: Settings
) -> str:
    counts = Confusion.of(year.where(FLOOD_DAY, *FLOODED), unosat)
    blurred = ndimage.gaussian_filter(unosat, 2) >= WATER_SHARE
    hidden = year.where(FLOOD_DAY, FloodClass.REFERENCE_WATER) & (unosat >= WATER_SHARE)
    is_default = all(
        getattr(settings, part) == getattr(Settings(), part)
        for part in ("screening", "detection", "events")
    )
    return _section(
        "targets",
        settings="the default settings" if is_default else "**settings that are not the defaults**",
        table=_table(
            ("Real data", "Must show", "floodglint", "Met", "Published SR method"),
            ((t.case, t.goal, t.ours, "yes" if t.is_met else "**no**", t.published) for t in found),
        ),
        pod=f"{counts.pod or 0:.0%}",
        far=f"{counts.far or 0:.0%}",
        aim="reaches" if (counts.csi or 0) >= 0.8 else "falls short of",
        blurred_csi=f"{Confusion.of(blurred, unosat).csi or 0:.2f}",
        hidden=f"{hidden.sum():,} of the {counts.fn:,}",
    )


def _reliability(year: CaseResult, unosat: NDArray[np.float32], files: _Pages) -> str:
    found = reliability(year.maps[FLOOD_DAY].likelihood, unosat)
    files["images/reliability.png"] = figures.reliability_png(found)
    rows = (
        (
            f"{each.low_pct}–{each.high_pct}%",
            f"{each.cells:,}",
            f"{each.mean_likelihood:.1%}",
            f"{each.observed_frequency:.1%}",
        )
        for each in found.bins
        if each.cells
    )
    return _section(
        "reliability",
        table=_table(("Likelihood", "Cells", "Mean likelihood", "Flooded by UNOSAT"), rows),
        brier=f"{found.brier or 0:.3f}",
        skill=f"{found.brier_skill or 0:.2f}",
    )


def _further(data: Path, settings: Settings, reporter: Reporter) -> str:
    rows = []
    for case in reporter.progress(cases.FURTHER_CASES, "Further cases"):
        outcome, csi = run_case(case, data, settings), ""
        if FLOOD_DAY in outcome.maps:
            water = outcome.where(FLOOD_DAY, *FLOODED, FloodClass.WATER_NO_BASELINE)
            csi = f"{Confusion.of(water, cases.read_unosat(data, outcome.grid)).csi or 0:.3f}"
        starts = ", ".join(f"{day:%m-%d}" for day in outcome.starts) or "none"
        most_km2 = max(outcome.area_km2(day, FloodClass.UNUSUAL_FLOOD) for day in outcome.maps)
        first = [a.data.confidence for a in outcome.alerts if a.type is AlertType.STARTED]
        confidence = f"{np.mean(first):.2f}" if first else ""
        rows.append((case.name, csi, km2(most_km2), starts, confidence))
    heads = "Case", "CSI", "Most unusual flood", "Events started", "Their mean confidence"
    return _section("further", table=_table(heads, rows))


def _limits(settings: Settings, files: _Pages, reporter: Reporter) -> str:
    places = reporter.progress(limits.PLACES, "Simulated floods")
    found = [limits.measure_limits(place, settings) for place in places]
    files["images/detection-limits.png"] = figures.limits_png(found)

    def result(at: limits.Limits, size_km2: int) -> str:
        delay_days = at.median_delay_days(size_km2)
        alerted = f"{len(at.delays_days[size_km2])} of {limits.TRIALS}"
        return alerted if delay_days is None else f"{alerted}; delay {delay_days:g} d"

    return _section(
        "limits",
        table=_table(
            ("Flood", *(f"At {at.place}" for at in found)),
            ((km2(size), *(result(at, size) for at in found)) for size in limits.SIZES_KM2),
        ),
        false_events=str(sum(at.false_events for at in found)),
    )


def _section(name: str, **values: str) -> str:
    text = (resources.files(__package__) / "page" / f"{name}.md").read_text(encoding="utf-8")
    return Template(text).substitute(values)


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])
