"""The files of one granule: which replaces which, and their samples with each counted once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import SkipError
from floodglint.common.formats.granule import is_whole_name, parse_granule_name, without_version
from floodglint.common.science.sampling.overlap import fingerprints, same_observations
from floodglint.common.science.sampling.samples import Samples


@dataclass(frozen=True, eq=False)
class GranuleFile:
    """What one file gave of one spacecraft's day."""

    name: str
    location: str | None
    """Stands for its path. None for a file from the catalogue, or from an archive of format 1."""
    l1_version: str | None
    total: int
    """Its sample-channels, kept or not."""
    samples: Samples
    is_whole: bool

    @classmethod
    def named(
        cls, name: str, location: str | None, l1_version: str | None, total: int, samples: Samples
    ) -> "GranuleFile":
        return cls(name, location, l1_version, total, samples, is_whole_name(name))


def remaining(held: Sequence[GranuleFile], new: GranuleFile) -> list[GranuleFile]:
    """The files that still count beside a new one. Raises SkipError if it is outdated itself."""
    for each in held:
        if is_older(new.l1_version, each.l1_version) and _stands_for(each, new):
            raise SkipError(f"{new.name}: v{each.l1_version} of the same data is already stored")
    return [each for each in held if not _replaces(new, each)]


def merged(files: Sequence[GranuleFile]) -> Samples:
    """Of two copies of a sample, that with a DDM counts; then the later version, the whole file,
    and the later file."""
    if len(files) == 1:
        return files[0].samples
    ranked = sorted(files, key=lambda each: (float(each.l1_version or 0), each.is_whole))[::-1]
    parts = [
        each.samples[np.isnan(each.samples.phpr) != has_ddm]
        for has_ddm in (True, False)
        for each in ranked
    ]
    kept = parts[0]
    for part in parts[1:]:
        kept = Samples.concat([kept, part[same_observations(part, kept) < 0]])
    return kept[np.lexsort((kept.sr_db, kept.lon, kept.lat, kept.time))]


def counted_once(files: Sequence[GranuleFile]) -> NDArray[np.bool_]:
    """Which of these files' samples, end to end, count. They may be of any granules."""
    groups: dict[object, list[GranuleFile]] = {}
    for number, file in enumerate(files):
        granule = parse_granule_name(file.name)
        key = (granule.spacecraft, granule.day) if granule else number
        with suppress(SkipError):
            groups[key] = [*remaining(groups.get(key, []), file), file]
    current = np.concatenate([fingerprints(merged(group)) for group in groups.values()])
    marks = np.concatenate([fingerprints(each.samples) for each in files])
    owner = np.repeat(np.arange(len(files)), [len(each.samples) for each in files])
    # Of exact copies, those of the first file that has the DDM count.
    lacks_ddm = np.concatenate([np.isnan(each.samples.phpr) for each in files])
    order = np.argsort(lacks_ddm, kind="stable")
    distinct, first = np.unique(marks[order], return_index=True)
    is_first = owner == owner[order[first]][np.searchsorted(distinct, marks)]
    return np.asarray(np.isin(marks, current) & is_first)


def is_older(version: str | None, than: str | None) -> bool:
    return version is not None and than is not None and float(version) < float(than)


def _replaces(new: GranuleFile, held: GranuleFile) -> bool:
    if new.location is not None and new.location == held.location:
        return True
    if held.location is None and not held.is_whole and held.name == new.name:
        return True
    if is_older(held.l1_version, new.l1_version):
        return _stands_for(new, held)
    if not (new.is_whole and held.is_whole):
        return False
    return new.location is None or new.name != held.name or not _are_cuts_of_one(new, held)


def _stands_for(later: GranuleFile, earlier: GranuleFile) -> bool:
    """Whether a file of a later version covers the ground of one of an earlier version."""
    if later.is_whole or without_version(later.name) == without_version(earlier.name):
        return True
    again = _found(earlier, later)
    return not earlier.is_whole and again.sum() > len(again) / 2


def _are_cuts_of_one(new: GranuleFile, held: GranuleFile) -> bool:
    """For two files under NASA's very name, which a subset may have kept.

    Reprocessing keeps the rows and their times, and changes values. Cutting does the opposite.
    """
    ours, theirs = new.samples, held.samples
    if not np.isin(ours.time, theirs.time).any():
        return bool(len(theirs)) and (bool(len(ours)) or new.total != held.total)
    rows = same_observations(ours, theirs)
    ours, theirs = ours[rows >= 0], theirs[rows[rows >= 0]]
    if not (len(ours) and np.allclose(ours.sr_db, theirs.sr_db, rtol=0, atol=1e-3)):
        return False
    lacks_ddms = np.isnan(ours.phpr).all() != np.isnan(theirs.phpr).all()
    return (
        bool(lacks_ddms) or new.total != held.total or len(ours) < min(len(rows), len(held.samples))
    )


def _found(file: GranuleFile, among: GranuleFile) -> NDArray[np.bool_]:
    return same_observations(file.samples, among.samples) >= 0
