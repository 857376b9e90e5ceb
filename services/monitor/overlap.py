"""The readings of many files with each sample once, for work that keeps no archive."""

import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from floodglint.common.errors import SkipError
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.inputs import Reading
from floodglint.common.formats.subsets import GranuleFile, merged, remaining
from floodglint.common.science.sampling.overlap import fingerprints


def each_sample_once(readings: Iterable[tuple[Path, Reading]]) -> Iterator[Reading]:
    """The files of one granule become one reading, as in the archive. Then a sample that two
    readings hold stays in the first that has its DDM.

    Only the last file shows what is repeated, so the readings wait on disk until then.
    """
    with TemporaryFile(prefix="floodglint-") as spool:

        def store(path: Path, reading: Reading) -> int:
            offset = spool.seek(0, 2)
            pickle.dump((path, reading), spool)
            return offset

        def load(offset: int) -> tuple[Path, Reading]:
            spool.seek(offset)
            path, reading = pickle.load(spool)
            return path, reading

        groups: dict[object, list[int]] = {}
        for path, reading in readings:
            granule = parse_granule_name(path.name)
            key = (granule.spacecraft, granule.day) if granule else path
            groups.setdefault(key, []).append(store(path, reading))
        offsets = [
            store(Path(), _granule([load(each) for each in group])) if group[1:] else group[0]
            for group in groups.values()
        ]
        if not offsets:
            return
        marks, lacks_ddm = [], []
        for offset in offsets:
            samples = load(offset)[1].samples
            marks.append(fingerprints(samples))
            lacks_ddm.append(np.isnan(samples.phpr))
        owner = np.repeat(np.arange(len(offsets), dtype=np.uint32), list(map(len, marks)))
        order = np.argsort(np.concatenate(lacks_ddm), kind="stable")
        _, first, copy_of = np.unique(
            np.concatenate(marks)[order], return_index=True, return_inverse=True
        )
        is_kept = np.empty(len(order), bool)
        is_kept[order] = owner[order] == owner[order[first]][copy_of]
        start = 0
        for offset in offsets:
            reading = load(offset)[1]
            yield replace(reading, samples=reading.samples[is_kept[start : start + reading.kept]])
            start += reading.kept


def _granule(readings: list[tuple[Path, Reading]]) -> Reading:
    files: list[GranuleFile] = []
    for path, each in readings:
        new = GranuleFile.named(path.name, str(path), each.l1_version, each.total, each.samples)
        with suppress(SkipError):
            files = [*remaining(files, new), new]
    simulated = any(each.simulated for _, each in readings)
    return replace(readings[-1][1], samples=merged(files), simulated=simulated)
