"""`floodglint site`: the time series of a box, after section 5.1 of Himani 2022."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import TableDate, Yes, box_option, day_option, parse_box


def site(
    bbox: Annotated[str, box_option("--bbox", "The site, such as -110.2,31.6,-109.8,31.8.")],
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
    yes: Yes = False,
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
    from floodglint.common.errors import SettingsError, explain
    from floodglint.common.runtime.logs import start_logging
    from floodglint.schemas.nrl import Site
    from floodglint.services.research.nrl.site import write_site_series

    settings = load_settings()
    try:
        bounds = Site(box=parse_box(bbox), first=first, last=last)
    except ValidationError as error:
        raise SettingsError(explain(error)) from None
    start_logging(settings.log_format or "text", "warning")
    done = write_site_series(
        bounds, out, settings, paths or (), day=day, reporter=console.terminal(yes=yes)
    )
    print(
        f"{done.title}: {counted(done.rows, 'row')}, all within the bounds. "
        f"Wrote {out} and {done.plot}."
    )
    console.exit_if_some_failed(done.files)
