"""`floodglint samples`: the screened records of some files, as one table."""

from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console, options


def samples(
    paths: options.Paths,
    out: Annotated[Path, typer.Option("--out", help="The .csv or .parquet file to write.")],
    bbox: Annotated[
        list[str] | None,
        options.box_option("--bbox", f"{options.BOX_HELP} Repeat it for more."),
    ] = None,
    day: options.TableDate = None,
    yes: options.Yes = False,
) -> None:
    """Write the screened samples of Level 1 files or sample tables as one table.

    Its columns start time, lat, lon, sr_db, phpr, pr. How many samples were dropped, and why, goes
    to standard error. If some files cannot be read, the others are written and the status is 3.

    \b
    Example:
      floodglint samples downloads/ --bbox=67,25,73,28.5 --out sindh.csv
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.samples import export_samples

    screening = load_settings().screening
    regions = [options.parse_box(text) for text in bbox or ()]
    reporter = console.terminal(yes=yes)
    console.exit_if_some_failed(
        export_samples(paths, out, screening, regions=regions, day=day, reporter=reporter)
    )
