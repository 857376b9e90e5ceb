"""The screened samples of some files, as one table."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from floodglint.common.progress import LOG, Reporter
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.services.ingestor.sample_export import writing_samples
from floodglint.services.monitor.inputs import FileCounts, InputFiles


def export_samples(
    paths: Sequence[Path],
    out: Path,
    screening: Screening,
    *,
    regions: Sequence[Box] = (),
    day: date | None = None,
    reporter: Reporter = LOG,
) -> FileCounts:
    """Write a .csv or .parquet file, holding one input file in memory at a time."""
    files = InputFiles(paths, reporter)
    files.check_not_among(out)
    with writing_samples(out) as write:
        for reading in files.readings(screening, regions, day):
            write(reading)
    return files.counts
