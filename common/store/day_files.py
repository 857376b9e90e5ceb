"""One source's samples of one day as a Parquet file, the form in which they are archived."""

from datetime import date
from pathlib import Path
from typing import Final

import pyarrow as pa
import pyarrow.parquet as pq

from floodglint.common.errors import NewerFormatError
from floodglint.common.formats.arrow import SAMPLE_SCHEMA, from_arrow, to_arrow
from floodglint.common.formats.atomic import replacing
from floodglint.common.science.lattice.tiles import group_by
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.just_written import JustWritten
from floodglint.schemas.samples import SAMPLE_FORMAT
from floodglint.schemas.window import day_from_number

_FORMAT_KEY: Final = b"floodglint.format"
LEFT_OUT_KEY: Final = b"floodglint.left_out"
"""In the metadata of a Parquet file that lacks PHPR and PR, for those who read it as a table."""
_ENCODING: Final = {
    # With the bytes of floats apart, a fast level does better than a slow one does without.
    "use_byte_stream_split": [each.name for each in SAMPLE_SCHEMA if each.type == pa.float32()],
    "use_dictionary": False,
    "compression": "zstd",
    "compression_level": -1,
    "write_batch_size": 32_768,
}

_just_written = JustWritten()


def split_by_day(samples: Samples) -> dict[date, Samples]:
    days = samples.days
    if len(days) and days.min() == days.max():
        return {day_from_number(int(days[0])): samples}
    return {day_from_number(day): samples[rows] for day, rows in group_by(days)}


def write_day(path: Path, samples: Samples, left_out: tuple[str, ...]) -> None:
    marks = {LEFT_OUT_KEY: ",".join(left_out)} if left_out else {}
    batch = to_arrow(samples).replace_schema_metadata({_FORMAT_KEY: str(SAMPLE_FORMAT)} | marks)
    with replacing(path) as draft:
        pq.write_table(pa.Table.from_batches([batch]), draft, **_ENCODING)
    _just_written.keep(path, samples)


def read_day(path: Path) -> Samples:
    """Raises ValueError for a file that is damaged or missing, and NewerFormatError."""
    if (samples := _just_written.take(path)) is not None:
        return samples
    try:
        with pq.ParquetFile(path) as file:
            table = file.read(use_threads=False)
        found = int(table.schema.metadata[_FORMAT_KEY])
        if found > SAMPLE_FORMAT:
            raise NewerFormatError(path, found, SAMPLE_FORMAT)
        return Samples.concat([from_arrow(batch) for batch in table.to_batches()])
    except (OSError, KeyError, TypeError, pa.ArrowException) as error:
        raise ValueError(str(error)) from None
