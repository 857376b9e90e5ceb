"""Which source a file belongs to, and what it has in common with that source's other files."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from floodglint.common.formats.granule import is_whole_name, parse_granule_name
from floodglint.common.formats.subsets import GranuleFile
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.mission import MISSION
from floodglint.schemas.stored import ArchiveEntry


def source_of(path: Path) -> str:
    """A file with NASA's name is that spacecraft's day, wherever it lies; another is its path."""
    if granule := parse_granule_name(path.name):
        return f"{MISSION.source_prefix}{granule.spacecraft:02d}-{granule.day:%Y%m%d}"
    return f"{slug_of(path)}-{location_of(path)}"


def slug_of(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9-]", "_", path.stem)[:60]


def location_of(path: Path) -> str:
    return hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]


def granule_file(entry: ArchiveEntry, samples: Samples) -> GranuleFile:
    total = len(samples) + sum(entry.dropped.values())
    file = GranuleFile.named(entry.name, entry.location, entry.l1_version, total, samples)
    return replace(file, is_whole=True) if entry.provenance else file


def makes_up_for(new: ArchiveEntry, samples: Samples, thin: ArchiveEntry) -> bool:
    """Whether a file has all the rows of one that was read without DDMs, and the DDMs too."""
    totals = len(samples) + sum(new.dropped.values()), thin.kept + sum(thin.dropped.values())
    is_whole = is_whole_name(new.name) and totals[0] == totals[1]
    return new.provenance is not None or (is_whole and not np.isnan(samples.phpr).all())


def count_in_common(samples: Samples, others: Samples) -> int:
    """How many of the samples were observed at the time and place of one of the others."""
    return int(np.isin(_observations(samples), _observations(others)).sum())


def _observations(samples: Samples) -> np.ndarray[tuple[int], np.dtype[np.void]]:
    """Time and place as one comparable value for each sample."""
    places = samples.lat.view(np.int32), samples.lon.view(np.int32)
    return np.column_stack((samples.time.view(np.int64), *places)).view("V24").ravel()
