"""What one file holds of a site: reading it, and keeping it so that it is fetched only once."""

import json
import zipfile
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from floodglint.common.formats.atomic import replacing
from floodglint.common.formats.inputs import read_samples
from floodglint.schemas.box import Box
from floodglint.schemas.screening import Screening
from floodglint.services.research.nrl.science.series import L1_NAMES, SiteRows, in_box, rows_of


@dataclass(frozen=True, eq=False)
class Extract:
    rows: SiteRows
    """Of any day."""
    dropped: dict[str, int]
    l1_version: str | None

    @property
    def kept(self) -> int:
        return len(self.rows)


def read_extract(
    path: Path,
    box: Box,
    screening: Screening,
    *,
    day: date | None = None,
    stream: BinaryIO | None = None,
) -> Extract:
    """Takes its arguments, and raises, as `read_samples` does."""
    reading = read_samples(
        path,
        screening=screening,
        regions=[box],
        now=datetime.now(UTC),
        day=day,
        stream=stream,
        extras=tuple(L1_NAMES.values()),
    )
    rows = rows_of(reading.samples, reading.extras, simulated=reading.simulated)
    # The reader keeps the whole of each cell that the box touches, and a site may be smaller.
    rows = rows[in_box(rows, box)]
    outside = reading.dropped.get("outside_region", 0) + reading.kept - len(rows)
    dropped = reading.dropped | ({"outside_region": outside} if outside else {})
    return Extract(rows, dropped, reading.l1_version)


def save_extract(path: Path, extract: Extract) -> None:
    with replacing(path) as draft:
        np.savez(draft, rows=extract.rows, facts=json.dumps([extract.dropped, extract.l1_version]))


def load_extract(path: Path) -> Extract | None:
    """None if it is absent or damaged: either way, it can be fetched again."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return Extract(stored["rows"], *json.loads(stored["facts"].item()))
    except (OSError, EOFError, ValueError, KeyError, NotImplementedError, zipfile.BadZipFile):
        return None
