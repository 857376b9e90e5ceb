"""The time series of a box, from files or from PO.DAAC (Himani 2022, section 5.1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Final

import numpy as np

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.inputs import find_inputs
from floodglint.common.phrases import counted, size
from floodglint.common.progress import LOG, Reporter
from floodglint.schemas.nrl import Site
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.inputs import FileCounts, InputFiles
from floodglint.services.research.nrl.formats.extracts import Extract, read_extract
from floodglint.services.research.nrl.formats.series_files import encoder_for
from floodglint.services.research.nrl.formats.series_plot import encode_series_plot
from floodglint.services.research.nrl.science.series import (
    SiteRows,
    check_bounds,
    in_days,
    in_order,
    normalised,
)

_NEEDS: Final = {
    "nbrcs": ("ddm_nbrcs", "nbrcs and its normalisations are"),
    "fresnel": ("fresnel_coeff", "fresnel and its normalisations are"),
    "incidence_deg": ("sp_inc_angle", "incidence_deg and what is made from it are"),
    "phpr": ("usable DDM", "phpr is"),
}


@dataclass(frozen=True)
class SiteResult:
    title: str
    rows: int
    plot: Path
    files: FileCounts


def write_site_series(
    bounds: Site,
    out: Path,
    settings: Settings,
    paths: Sequence[Path] = (),
    *,
    day: date | None = None,
    reporter: Reporter = LOG,
) -> SiteResult:
    """Write the series, and a plot beside it. Without `paths`, the files are fetched."""
    encode, plot = encoder_for(out), out.with_suffix(".png")
    for folder in filter(Path.is_dir, (out, plot)):
        raise SettingsError(f"{folder}: is a folder; give --out another name")
    if paths:
        files, extracts = _read(paths, bounds, settings, day, out, reporter)
    elif bounds.first:
        files, extracts = _fetch(bounds, settings, out.with_suffix(".parts"), reporter)
    else:
        raise SettingsError("give the files to read, or --from YYYY-MM-DD to fetch from PO.DAAC")

    found = in_order([extract.rows for extract in extracts])
    rows = found[in_days(found, bounds)]
    if copies := sum(extract.kept for extract in extracts) - len(found):
        reporter.say(f"Left out {counted(copies, 'repeated sample')}.")
    if len(rows) < len(found):
        reporter.say(f"Left out {counted(len(found) - len(rows), 'sample')} of other days.")
    if not len(rows):
        raise NotFoundError(f"no samples in {bounds}; try a larger box or more days")
    versions = sorted({each.l1_version for each in extracts if each.l1_version and each.kept})
    _warn_of_gaps(rows, versions, reporter)

    series = normalised(rows)
    check_bounds(series, bounds)
    title = f"{'Simulated ' * bool(rows['simulated'].any())}CYGNSS samples in {bounds}"
    facts = {
        "title": title,
        "history": "made by floodglint site",
        "references": "Himani 2022, NRL/7220/MR--2022/1, section 5.1",
        "l1_versions": " ".join(versions) or "unknown",
        "screening": settings.screening.model_dump_json(),
    }
    write_atomically(out, encode(series, facts))
    write_atomically(plot, encode_series_plot(series, title))
    return SiteResult(title, len(rows), plot, files.counts)


def _read(
    paths: Sequence[Path],
    bounds: Site,
    settings: Settings,
    day: date | None,
    out: Path,
    reporter: Reporter,
) -> tuple[InputFiles, list[Extract]]:

    def may_count(path: Path) -> bool:
        name = parse_granule_name(path.name)
        return not name or (bounds.first or date.min) <= name.day <= (bounds.last or date.max)

    found = find_inputs(paths)
    InputFiles.named(found).check_not_among(out)
    wanted = list(filter(may_count, found))
    if len(wanted) < len(found):
        reporter.say(f"Passed over {counted(len(found) - len(wanted), 'file')} of other days.")
    files = InputFiles.named(wanted, reporter)
    box, screening = bounds.box, settings.screening
    return files, list(files.each(lambda path: read_extract(path, box, screening, day=day)))


def _fetch(
    bounds: Site, settings: Settings, folder: Path, reporter: Reporter
) -> tuple[InputFiles, list[Extract]]:

    # A run on local files should not wait for the HTTP client to load.
    from floodglint.services.ingestor.podaac.client import Podaac, expected_bytes
    from floodglint.services.research.nrl.fetching import SiteFetcher

    with Podaac(settings, scratch=folder) as podaac:
        fetcher = SiteFetcher(podaac, bounds, settings.screening, folder)
        reporter.say(
            f"{len(fetcher.wanted):,} of {counted(len(fetcher.granules), 'file')} to fetch, about "
            f"{size(expected_bytes(fetcher.wanted, [bounds.box]))}. The site's rows are kept in "
            f"{folder}, so the same command goes on from where it is stopped."
        )
        granules = {Path(granule.name): granule for granule in fetcher.granules}
        files = InputFiles.named(granules, reporter)
        return files, list(files.each(lambda name: fetcher.take(granules[name])))


def _warn_of_gaps(rows: SiteRows, versions: list[str], reporter: Reporter) -> None:

    def share(count: int) -> str:
        return "any row" if count == len(rows) else f"{count:,} of {len(rows):,} rows"

    for column, (source, results) in _NEEDS.items():
        if count := int(np.isnan(rows[column]).sum()):
            reporter.warn(f"no {source} for {share(count)}, so {results} empty there")
    if count := int(np.sum((rows["spacecraft"] == 0) & np.isfinite(rows["nbrcs"]))):
        reporter.warn(
            f"no spacecraft_num for {share(count)}, so the relative values take them "
            "for one spacecraft"
        )
    if len(versions) > 1:
        reporter.warn(
            f"Level 1 versions {' and '.join(versions)} are mixed; their calibrations "
            "may differ, and a day that is in both counts twice"
        )
