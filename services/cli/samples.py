"""`floodglint samples`: the screened records of some files, as one table."""

from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import options


def samples(
    paths: options.Paths,
    out: Annotated[Path, typer.Option("--out", help="The .csv or .parquet file to write.")],
    bbox: options.Bbox = None,
    day: options.TableDate = None,
) -> None:
    """Write the screened samples of Level 1 files or sample tables as one table.

    Its columns start time, lat, lon, sr_db, phpr, pr. How many samples were dropped, and why, goes
    to standard error. If some files cannot be read, the others are written and the status is 3.

    \b
    Example:
      floodglint samples downloads/ --bbox=67,25,73,28.5 --out sindh.csv
    """
    from floodglint.common.config import load_settings
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.ingestor.sample_export import writing_samples

    settings, files = load_settings(), InputFiles(paths)
    regions = [] if bbox is None else [options.parse_box(bbox)]
    files.check_not_among(out)
    with writing_samples(out) as write:
        for reading in files.readings(settings.screening, regions, day):
            write(reading.samples)
    files.finish()
