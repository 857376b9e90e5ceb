"""Many simulated days as one sample table, which is far cheaper than their files."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from floodglint.common.formats.atomic import replacing
from floodglint.services.simulator.instrument import Looks, measure
from floodglint.services.simulator.layout import Layout
from floodglint.services.simulator.orbits import SPACECRAFT
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.tracks import follow_fleet

_VARIABLES: Final = Layout(cubes=()).variables
_SCHEMA: Final = pa.schema(
    [
        ("time", pa.timestamp("us", "UTC")),
        ("spacecraft_num", pa.int8()),
        *((name, pa.from_numpy_dtype(np.dtype(v.dtype))) for name, v in _VARIABLES.items()),
    ],
    metadata={"source": "Simulated by floodglint. These are not observations."},
)
_ROWS_AT_ONCE: Final = 4_000
_ROW_GROUP: Final = 100_000


def write_table(path: Path, scene: Scene, days: Iterable[date], *, seed: int = 0) -> Path:
    """Write every spacecraft's samples in the scene's box as Parquet, with Level 1 column names.

    Tracks and their errors are those of `write_granule`; the noise is drawn anew. Each `ddm_snr`
    still comes from a whole noisy DDM, so that a baseline made of this suits the files.
    """
    with replacing(path) as draft, pq.ParquetWriter(draft, _SCHEMA) as writer:
        pending: list[pa.RecordBatch] = []
        for day in days:
            pending += _batches(scene, day, seed)
            if sum(map(len, pending)) >= _ROW_GROUP:
                writer.write_table(pa.Table.from_batches(pending))
                pending.clear()
        if pending:
            writer.write_table(pa.Table.from_batches(pending))
    return path


def _batches(scene: Scene, day: date, seed: int) -> list[pa.RecordBatch]:
    whole_day = Looks.of(follow_fleet(SPACECRAFT, day, scene.box))
    rng = np.random.default_rng([seed, day.toordinal()])
    batches = []
    for first in range(0, len(whole_day.prn), _ROWS_AT_ONCE):
        looks = whole_day[first : first + _ROWS_AT_ONCE]
        measured = measure(scene, looks, (), seed, rng)
        columns = [
            (looks.time_s * 1e6).astype("datetime64[us]"),
            looks.spacecraft.astype(np.int8),
            *(measured[name].astype(variable.dtype) for name, variable in _VARIABLES.items()),
        ]
        batches.append(pa.record_batch(columns, schema=_SCHEMA))
    return batches
