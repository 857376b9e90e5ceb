"""Running every measurement, and writing the page."""

import tempfile
from collections.abc import Iterable, Sequence
from datetime import date
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np
from scipy import ndimage

from floodglint.common.formats.atomic import write_atomically
from floodglint.common.progress import LOG, Reporter
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import WATER_SHARE, FloodClass
from floodglint.schemas.settings import Settings
from floodglint.services.research.evaluation.scores import Confusion, reliability
from floodglint.services.research.validation import cases, figures, limits, targets
from floodglint.services.research.validation.cases import FLOOD_DAY, Case
from floodglint.services.research.validation.published import PublishedMethod
from floodglint.services.research.validation.running import CaseResult, CaseRunner
from floodglint.services.research.validation.targets import (
    FLOODED,
    MapScore,
    References,
    Target,
    km2,
)

_Pages = dict[str, bytes]
"""Files by their path in the output folder."""


def write_report(
    data: Path, out: Path, settings: Settings, *, quick: bool, reporter: Reporter = LOG
) -> list[Target]:
    """Nothing is written until everything has been measured."""
    absent = [folder for folder in cases.OPTIONAL_FOLDERS if not (data / folder).exists()]
    references = {
        each: each.read(data, Grid.covering(cases.SINDH))
        for each in (cases.PEAK_MAP, *cases.FURTHER_MAPS)
        if Path(each.path).parent.name not in absent
    }
    chosen = [case for case in targets.CHECKS if case.replayed.folder not in absent]
    skipped = ""
    if absent:
        folders = ", ".join(f"`{folder}/`" for folder in absent)
        skipped = f"Skipped: the targets that need {folders}, which the data folder lacks."
        reporter.say(skipped)
    out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix="floodglint-") as scratch:
        runner = CaseRunner(data, settings, Path(scratch))
        results = {case: runner.run(case) for case in reporter.progress(chosen, "Targets")}
        found = [t for case in chosen for t in targets.CHECKS[case](results[case], references)]
        year, files = results[cases.FLOOD_YEAR], _Pages()
        scores = targets.map_scores(year, references)
        peak = scores[cases.PEAK_MAP]
        sections = [
            _summary(found, peak, list(scores.values()), settings),
            _targets(found, skipped),
            _maps(year, peak, list(scores.values()), files),
            _published(results, peak, data, settings, files),
            _reliability(year, peak, files),
        ]
        if not quick:
            sections += [
                _shifts(runner, chosen, references, reporter),
                _further(runner, data, reporter),
                _limits(settings, files, reporter),
            ]
    files["validation.md"] = "\n".join([*sections, _section("data")]).encode()
    for name, content in files.items():
        write_atomically(out / name, content)
    return found


def _summary(
    found: Sequence[Target], peak: MapScore, scores: Sequence[MapScore], settings: Settings
) -> str:
    is_default = all(
        getattr(settings, part) == getattr(Settings(), part)
        for part in ("screening", "detection", "events")
    )
    dated = {
        each.reference.window_end: f"{each.unusual_csi:.2f} on {each.reference.window_end:%-d %B}"
        for each in scores
    }
    others = ""
    if later := ", ".join(text for day, text in dated.items() if day > FLOOD_DAY):
        others += f": class 3 scores {later}"
    if earlier := ", ".join(text for day, text in dated.items() if day < FLOOD_DAY):
        others += f".\nEarly on, much of it passes for seasonal water, and class 3 scores {earlier}"
    return _section(
        "summary",
        settings="the default settings" if is_default else "**settings that are not the defaults**",
        unusual_csi=f"{peak.unusual_csi:.2f}",
        flooded_csi=f"{peak.flooded_csi:.2f}",
        later=others,
        met=f"{sum(target.is_met for target in found)} of the {len(found)}",
    )


def _targets(found: Sequence[Target], skipped: str) -> str:
    rows = ((t.case, t.goal, t.ours, "yes" if t.is_met else "**no**") for t in found)
    table = _table(("Real data", "Must show", "floodglint", "Met"), rows)
    return _section("targets", table=f"{table}\n\n{skipped}".rstrip())


def _maps(year: CaseResult, peak: MapScore, scores: Sequence[MapScore], files: _Pages) -> str:
    figure = ""
    if further := [each for each in scores if each is not peak]:
        files["images/sindh-stages.png"] = figures.stages_png(year, further)
        figure = "\n\n![Four more windows, each above UNOSAT's map](images/sindh-stages.png)"
    heads = "Window ends", "UNOSAT observed", "Class 3 alone", "Classes 2 and 3", "Release 0.1"
    rows = (
        (
            str(each.reference.window_end),
            each.reference.observed,
            *(
                f"{csi:.3f}"
                for csi in (each.unusual_csi, each.flooded_csi, each.reference.released_csi)
            ),
        )
        for each in scores
    )
    counts = Confusion.of(year.where(FLOOD_DAY, FloodClass.UNUSUAL_FLOOD), peak.fraction)
    blurred = ndimage.gaussian_filter(peak.fraction, 2) >= WATER_SHARE
    hidden = year.where(FLOOD_DAY, FloodClass.REFERENCE_WATER) & (peak.fraction >= WATER_SHARE)
    return _section(
        "maps",
        table=_table(heads, rows) + figure,
        pod=f"{counts.pod or 0:.0%}",
        far=f"{counts.far or 0:.0%}",
        blurred_csi=f"{Confusion.of(blurred, peak.fraction).csi or 0:.2f}",
        hidden=f"{hidden.sum():,} of the {counts.fn:,}",
    )


def _published(
    results: dict[Case, CaseResult], peak: MapScore, data: Path, settings: Settings, files: _Pages
) -> str:
    year, monsoon, dry = (
        (results[case], PublishedMethod(case, data, settings.screening))
        for case in (cases.FLOOD_YEAR, cases.NEXT_MONSOON, cases.DRY_SEASON)
    )
    files["images/sindh.png"] = figures.sindh_png(*year, peak)

    def most(ours: CaseResult, theirs: PublishedMethod, first: date, last: date) -> list[str]:
        days = [day for day in ours.maps if first <= day <= last]
        our_km2 = max(ours.area_km2(day, FloodClass.UNUSUAL_FLOOD) for day in days)
        return [km2(our_km2), km2(max(map(theirs.area_km2, days)))]

    their_csi = Confusion.of(year[1].floods[FLOOD_DAY], peak.fraction).csi or 0
    september = max(monsoon[0].maps)
    rows = [
        (f"CSI, window ending {FLOOD_DAY}", f"{peak.unusual_csi:.3f}", f"{their_csi:.3f}"),
        ("Most flood in Sindh, January–June 2022", *most(*year, date.min, date(2022, 6, 30))),
        (f"Flood in Sindh, window ending {september}", *most(*monsoon, september, september)),
        ("Most flood in Ghana, February–April 2019", *most(*dry, date.min, date.max)),
    ]
    heads = "Real data", "floodglint, class 3", "Published SR method"
    return _section("published", table=_table(heads, rows))


def _reliability(year: CaseResult, peak: MapScore, files: _Pages) -> str:
    found = reliability(year.maps[FLOOD_DAY].likelihood, peak.fraction)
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


def _shifts(
    runner: CaseRunner, chosen: Sequence[Case], references: References, reporter: Reporter
) -> str:
    rows = []
    for case in reporter.progress([c for c in cases.SHIFTED_CASES if c in chosen], "Shifts"):
        check = targets.CHECKS[case]
        shifted = (check(runner.run(case.shifted(db)), references) for db in cases.SHIFTS_DB)
        rows += [(case, same) for same in zip(*shifted, strict=True)]
    found = [target for _, same in rows for target in same]
    return _section(
        "shifts",
        missed=f"{sum(not target.is_met for target in found)} of these {len(found)}",
        table=_table(
            ("Real data", "Must show", *(f"{db:+} dB".replace("-", "−") for db in cases.SHIFTS_DB)),
            (
                (
                    case.name,
                    same[0].goal,
                    *(t.ours if t.is_met else f"**missed: {t.ours}**" for t in same),
                )
                for case, same in rows
            ),
        ),
    )


def _further(runner: CaseRunner, data: Path, reporter: Reporter) -> str:
    rows = []
    for case in reporter.progress(cases.FURTHER_CASES, "Further cases"):
        result, scores = runner.run(case), ["", ""]
        if FLOOD_DAY in result.maps:
            fraction = cases.PEAK_MAP.read(data, result.grid)
            scores = [
                f"{Confusion.of(result.where(FLOOD_DAY, *classes), fraction).csi or 0:.3f}"
                for classes in (
                    [FloodClass.UNUSUAL_FLOOD],
                    [*FLOODED, FloodClass.WATER_NO_BASELINE],
                )
            ]
        most_km2 = max(result.area_km2(day, FloodClass.UNUSUAL_FLOOD) for day in result.maps)
        first = [alert.data.confidence for alert in result.first_alerts(Kind.UNUSUAL)]
        unusual, seasonal = (
            targets.listed(result.starts(k)) for k in (Kind.UNUSUAL, Kind.SEASONAL)
        )
        confidence = f"{np.mean(first):.2f}" if first else ""
        rows.append((case.name, *scores, km2(most_km2), unusual, confidence, seasonal))
    heads = (
        "Case",
        "CSI, class 3",
        "CSI, classes 2–4",
        "Most unusual flood",
        "Unusual events start",
        "Their mean confidence",
        "Seasonal events start",
    )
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
