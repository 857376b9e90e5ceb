"""Writing sample records for other programs, a batch at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa

from floodglint.common.errors import SettingsError
from floodglint.common.formats.arrow import SAMPLE_SCHEMA, to_arrow
from floodglint.common.formats.atomic import replacing
from floodglint.common.science.sampling.samples import Samples


@contextmanager
def writing_samples(path: Path) -> Iterator[Callable[[Samples], None]]:
    """Yield a function that appends samples. `path` appears, whole, when the block succeeds."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".parquet"):
        raise SettingsError(f"{path}: the name of the output must end in .csv or .parquet")
    if path.is_dir():
        raise SettingsError(f"{path}: is a folder; name a file to write")
    with replacing(path) as draft:
        if suffix == ".csv":
            import pyarrow.csv as arrow_csv

            with draft.open("wb") as file:
                file.write(",".join(SAMPLE_SCHEMA.names).encode() + b"\n")
                plain = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
                yield lambda samples: arrow_csv.write_csv(_for_csv(samples), file, plain)
        else:
            import pyarrow.parquet as pq

            # Measurements hardly repeat, so a dictionary of them is only time lost.
            labels = [field.name for field in SAMPLE_SCHEMA if pa.types.is_integer(field.type)]
            with pq.ParquetWriter(draft, SAMPLE_SCHEMA, use_dictionary=labels) as writer:
                yield lambda samples: writer.write_batch(to_arrow(samples))


def _for_csv(samples: Samples) -> pa.Table:
    """Times as ISO 8601, and empty cells for NaN, which a spreadsheet would take for text."""
    times = np.datetime_as_string(samples.time, timezone="UTC")
    columns = samples.columns | {"time": times}
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
