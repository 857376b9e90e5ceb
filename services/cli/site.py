"""`floodglint site`: the time series of a box, after section 5.1 of Himani 2022."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from floodglint.common.phrases import counted, size
from floodglint.services.cli import console
from floodglint.services.cli.options import TableDate, day_option, parse_box

if TYPE_CHECKING:
    from floodglint.schemas.nrl import Site
    from floodglint.schemas.settings import Settings
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.research.nrl.formats.extracts import Extract
    from floodglint.services.research.nrl.science.series import Rows

_NEEDS: Final = {
    "nbrcs": ("ddm_nbrcs", "nbrcs and its normalisations are"),
    "fresnel": ("fresnel_coeff", "fresnel and its normalisations are"),
    "incidence_deg": ("sp_inc_angle", "incidence_deg and what is made from it are"),
    "phpr": ("usable DDM", "phpr is"),
}


def site(
    bbox: Annotated[
        str, typer.Option(metavar="W,S,E,N", help="The site, such as -110.2,31.6,-109.8,31.8.")
    ],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...",
            help="Level 1 files, sample tables or folders. Without any, files come from PO.DAAC.",
        ),
    ] = None,
    first: Annotated[date | None, day_option("--from", "The first day. Needed to fetch.")] = None,
    last: Annotated[date | None, day_option("--to", "The last day.")] = None,
    out: Annotated[
        Path, typer.Option(help="The .csv, .nc or .mat file to write. A .png goes beside it.")
    ] = Path("site.csv"),
    day: TableDate = None,
) -> None:
    """Write and plot the time series of a box.

    It has NBRCS and the Fresnel coefficient, each normalised for incidence in two ways, beside SR
    and PHPR. Fetched files are deleted one by one, and the same command resumes a fetch that was
    stopped. If some files cannot be read, the others are written and the status is 3.

    \b
    Examples:
      floodglint site downloads/ --bbox=68,27,68.2,27.2 --out larkana.nc
      floodglint site --bbox=-110.2,31.6,-109.8,31.8 --from 2019-01-01 --to 2019-01-31
    """
    from pydantic import ValidationError

    from floodglint.common.config import load_settings
    from floodglint.common.errors import NotFoundError, SettingsError, explain
    from floodglint.common.formats.atomic import write_atomically
    from floodglint.schemas.nrl import Site
    from floodglint.services.research.nrl.formats.series_files import encoder_for
    from floodglint.services.research.nrl.formats.series_plot import encode_series_plot
    from floodglint.services.research.nrl.science.series import (
        check_bounds,
        in_days,
        in_order,
        normalised,
    )

    settings, encode, plot = load_settings(), encoder_for(out), out.with_suffix(".png")
    for folder in filter(Path.is_dir, (out, plot)):
        raise SettingsError(f"{folder}: is a folder; give --out another name")
    try:
        bounds = Site(box=parse_box(bbox), first=first, last=last)
    except ValidationError as error:
        raise SettingsError(explain(error)) from None
    if paths:
        files, extracts = _read(paths, bounds, settings, day, out)
    elif first:
        files, extracts = _fetch(bounds, settings, out.with_suffix(".parts"))
    else:
        raise SettingsError("give the files to read, or --from YYYY-MM-DD to fetch from PO.DAAC")

    found = in_order([extract.rows for extract in extracts])
    rows = found[in_days(found, bounds)]
    if copies := sum(extract.kept for extract in extracts) - len(found):
        console.say(f"Left out {counted(copies, 'repeated sample')}.")
    if len(rows) < len(found):
        console.say(f"Left out {counted(len(found) - len(rows), 'sample')} of other days.")
    if not len(rows):
        raise NotFoundError(f"no samples in {bounds}; try a larger box or more days")
    versions = sorted({each.l1_version for each in extracts if each.l1_version and each.kept})
    _warn_of_gaps(rows, versions)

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
    print(f"{title}: {counted(len(rows), 'row')}, all within the bounds. Wrote {out} and {plot}.")
    files.finish()


def _read(
    paths: list[Path], bounds: "Site", settings: "Settings", day: date | None, out: Path
) -> "tuple[InputFiles, list[Extract]]":
    from floodglint.common.formats.granule import parse_granule_name
    from floodglint.common.formats.inputs import find_inputs
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.research.nrl.formats.extracts import read_extract

    def may_count(path: Path) -> bool:
        name = parse_granule_name(path.name)
        return not name or (bounds.first or date.min) <= name.day <= (bounds.last or date.max)

    found = find_inputs(paths)
    InputFiles.named(found).check_not_among(out)
    wanted = list(filter(may_count, found))
    if len(wanted) < len(found):
        console.say(f"Passed over {counted(len(found) - len(wanted), 'file')} of other days.")
    files = InputFiles.named(wanted)
    box, screening = bounds.box, settings.screening
    return files, list(files.each(lambda path: read_extract(path, box, screening, day=day)))


def _fetch(
    bounds: "Site", settings: "Settings", folder: Path
) -> "tuple[InputFiles, list[Extract]]":
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.ingestor.podaac.client import Podaac, expected_bytes
    from floodglint.services.research.nrl.fetching import SiteFetcher

    start_logging(settings.log_format or "text", "warning")
    with Podaac(settings, scratch=folder) as podaac:
        fetcher = SiteFetcher(podaac, bounds, settings.screening, folder)
        console.say(
            f"{len(fetcher.wanted):,} of {counted(len(fetcher.granules), 'file')} to fetch, about "
            f"{size(expected_bytes(fetcher.wanted, [bounds.box]))}. The site's rows are kept in "
            f"{folder}, so the same command goes on from where it is stopped."
        )
        granules = {Path(granule.name): granule for granule in fetcher.granules}
        files = InputFiles.named(granules)
        return files, list(files.each(lambda name: fetcher.take(granules[name])))


def _warn_of_gaps(rows: "Rows", versions: list[str]) -> None:
    import numpy as np

    def share(count: int) -> str:
        return "any row" if count == len(rows) else f"{count:,} of {len(rows):,} rows"

    for column, (source, results) in _NEEDS.items():
        if count := int(np.isnan(rows[column]).sum()):
            console.say(f"warning: no {source} for {share(count)}, so {results} empty there")
    if count := int(np.sum((rows["spacecraft"] == 0) & np.isfinite(rows["nbrcs"]))):
        console.say(
            f"warning: no spacecraft_num for {share(count)}, so the relative values take them "
            "for one spacecraft"
        )
    if len(versions) > 1:
        console.say(
            f"warning: Level 1 versions {' and '.join(versions)} are mixed; their calibrations "
            "may differ, and a day that is in both counts twice"
        )
