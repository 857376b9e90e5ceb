"""Writing sample records for other programs, a batch at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Final

import numpy as np
import pyarrow as pa

from floodglint.common.errors import SettingsError
from floodglint.common.formats.arrow import SAMPLE_SCHEMA, to_arrow
from floodglint.common.formats.atomic import replacing
from floodglint.common.formats.readers.reduction import Reading

# A column, since a file's metadata is lost when a spreadsheet or pandas saves it again.
_SIMULATED: Final = pa.field("simulated", pa.uint8())
_SCHEMA: Final = SAMPLE_SCHEMA.append(_SIMULATED)


@contextmanager
def writing_samples(path: Path) -> Iterator[Callable[[Reading], None]]:
    """Yield a function that appends a file's samples. `path` appears, whole, on success."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SettingsError(f"{path}: the name of the output must end in .csv or .parquet")
    if path.is_dir():
        raise SettingsError(f"{path}: is a folder; name a file to write")
    with replacing(path) as draft:
        if suffix == ".csv":
            import pyarrow.csv as arrow_csv

            with draft.open("wb") as file:
                file.write(",".join(_SCHEMA.names).encode() + b"\n")
                plain = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
                yield lambda reading: arrow_csv.write_csv(_for_csv(reading), file, plain)
        else:
            import pyarrow.parquet as pq

            # Measurements hardly repeat, so a dictionary of them is only time lost.
            labels = [field.name for field in _SCHEMA if pa.types.is_integer(field.type)]
            with pq.ParquetWriter(draft, _SCHEMA, use_dictionary=labels) as writer:
                yield lambda reading: writer.write_batch(_for_parquet(reading))


def _for_parquet(reading: Reading) -> pa.RecordBatch:
    marks = pa.py_buffer(bytes([reading.simulated]) * reading.kept)
    column = pa.Array.from_buffers(_SIMULATED.type, reading.kept, [None, marks])
    return to_arrow(reading.samples).append_column(_SIMULATED, column)


def _for_csv(reading: Reading) -> pa.Table:
    """Times as ISO 8601, and empty cells for NaN, which a spreadsheet would take for text."""
    times = np.datetime_as_string(reading.samples.time, timezone="UTC")
    marks = np.full(reading.kept, reading.simulated, np.uint8)
    columns = reading.samples.columns | {"time": times, _SIMULATED.name: marks}
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
