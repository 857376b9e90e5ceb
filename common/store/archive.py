"""Screened samples as Parquet, from which baselines and the window can be made again.

    sources/<source>.json                    the entry; replacing it commits a revision
    days/<day>/<source>.<revision>.parquet   that revision's samples of that day
    subsets/                                 laid out alike: each file of a granule that has several
    lock, lock.holders/                      who is changing it; nothing once all is stopped

A Parquet file that no entry names is left over from a crash, and is never read.
"""

import time
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Final, Literal

from floodglint.common.errors import BadFileError, PermanentError, SkipError
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.inputs import Reading
from floodglint.common.formats.subsets import GranuleFile, is_older, merged, remaining
from floodglint.common.progress import note_progress
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.day_files import read_day, split_by_day, write_day
from floodglint.common.store.digests import begin_digest
from floodglint.common.store.fenced_lock import PATIENCE_S, Fence, fenced_lock
from floodglint.common.store.records import encode_record, read_record
from floodglint.common.store.sources import (
    count_in_common,
    granule_file,
    location_of,
    makes_up_for,
    slug_of,
    source_of,
)
from floodglint.schemas.ingest import Provenance
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import ArchiveEntry

_SUBSETS: Final = "subsets"


class DdmsNeededError(PermanentError):
    """Nothing was stored: the granule must first be read from the catalogue, with its DDMs."""


class Archive:
    def __init__(self, folder: Path, patience_s: float = PATIENCE_S) -> None:
        """A writer that makes no progress for `patience_s` loses its turn, and tries again."""
        self._folder, self._patience_s = folder, patience_s

    def add(
        self,
        path: Path,
        reading: Reading,
        screening: Screening,
        *,
        monitored: bool,
        signature: str | None = None,
        provenance: Provenance | None = None,
        left_out: tuple[Literal["ddms"], ...] = (),
    ) -> ArchiveEntry:
        """Store what was read from a file, in place of any earlier version of that file.

        A granule is one source, whose samples are those of all its subsets, each once.

        Raises SkipError if a later version of NASA's product is already there for its day,
        and DdmsNeededError rather than lose PHPR, or have samples mapped that lack it.
        """
        simulated = reading.simulated or bool(provenance and provenance.granule.simulated)
        new = ArchiveEntry(
            source=source_of(path),
            revision=0,
            name=path.name,
            location=None if provenance else location_of(path),
            digest="",
            signature=signature,
            provenance=provenance,
            simulated=simulated,
            l1_version=reading.l1_version,
            screening=screening,
            days={},
            dropped=reading.dropped,
            monitored=monitored,
            left_out=left_out if reading.kept else (),
        )
        samples = reading.samples
        with fenced_lock(self._folder / "lock", self._patience_s) as fence:
            held = self.entry(new.source) or self._namesake(path, split_by_day(samples))
            if held and simulated and not held.simulated:
                raise BadFileError(path, "is simulated, and would replace real samples of its day")
            if held and left_out and held.must_stay_full:
                raise DdmsNeededError(f"{path.name} is archived with its DDMs")
            if held and held.left_out and monitored and not makes_up_for(new, samples, held):
                raise DdmsNeededError(f"the rest of {held.name} is archived without its DDMs")
            if held and parse_granule_name(path.name):
                new, samples = self._with_other_files(fence, held, new, samples)
            elif held and is_older(reading.l1_version, held.l1_version):
                raise SkipError(f"{path}: v{held.l1_version} of the same data is already stored")
            if held:
                update = {"source": held.source, "monitored": monitored or held.monitored}
                new = new.model_copy(update=update)
            return self._commit(fence, held, new, samples)

    def _commit(
        self, fence: Fence, held: ArchiveEntry | None, new: ArchiveEntry, samples: Samples
    ) -> ArchiveEntry:
        by_day = split_by_day(samples)
        # A source's first revision is written while its digest is taken.
        digest = begin_digest(samples)
        unchanged = held is not None and held.digest == digest()
        entry = new.model_copy(
            update={
                "revision": held.revision if held and unchanged else _next_revision(held),
                "days": {day: len(part) for day, part in by_day.items()},
            }
        )
        for day, part in by_day.items():
            write_day(self._day_path(entry, day), part, entry.left_out)
            fence.renew()
        entry = entry.model_copy(update={"digest": digest()})
        fence.write(self._entry_path(entry.source), encode_record(entry))
        if held and not unchanged:
            for day in held.days:
                self._day_path(held, day).unlink(missing_ok=True)
        return entry

    def _with_other_files(
        self, fence: Fence, held: ArchiveEntry, new: ArchiveEntry, samples: Samples
    ) -> tuple[ArchiveEntry, Samples]:
        """A granule's entry and samples, from a new file and those that it does not replace."""
        subsets = Archive(self._folder / _SUBSETS)
        apart = sorted(subsets.entries(f"{held.source}-"), key=lambda each: each.revision)
        entries: dict[GranuleFile, ArchiveEntry] = {}
        for each in apart or [held]:
            try:
                file = granule_file(each, (subsets if apart else self).read_all(each))
            except BadFileError:
                continue  # Reading a file again is how a damaged copy is mended.
            entries[file] = each
        newcomer = granule_file(new, samples)
        others = [
            file
            for file in remaining(list(entries), newcomer)
            if (entries[file].screening, entries[file].simulated) == (new.screening, new.simulated)
            and not (entries[file].left_out and makes_up_for(new, samples, entries[file]))
        ]
        entries[newcomer], files = new, [*others, newcomer]
        stored = set()
        for file in files if others else ():
            source = f"{held.source}-{file.location or 'listed'}"
            stored.add(source)
            if file is newcomer or not apart:
                entry = entries[file].model_copy(update={"source": source})
                subsets._commit(fence, subsets.entry(source), entry, file.samples)
        for each in apart:
            if each.source not in stored:
                fence.remove(subsets._entry_path(each.source))
        # The whole file speaks for the granule, so that it is not fetched again.
        leader = max(reversed(files), key=lambda file: (file.is_whole, file.location is None))
        dropped = sum((Counter(entries[file].dropped) for file in files), Counter())
        left_out = max(entries[file].left_out for file in files)
        update = {"dropped": dict(dropped), "monitored": new.monitored, "left_out": left_out}
        return new.model_copy(update=dict(entries[leader]) | update), merged(files)

    def entry(self, source: str) -> ArchiveEntry | None:
        note_progress()
        return read_record(self._entry_path(source), ArchiveEntry)

    def entries(self, prefix: str = "") -> Iterator[ArchiveEntry]:
        for path in sorted((self._folder / "sources").glob(f"{prefix or '[!.]'}*.json")):
            if entry := self.entry(path.stem):
                yield entry

    def read(self, entry: ArchiveEntry, day: date) -> Samples:
        """An entry's samples of one of its days. Raises SkipError if it has been replaced."""
        note_progress()
        path = self._day_path(entry, day)
        try:
            return read_day(path)
        except ValueError as error:
            current = self.entry(entry.source)
            if current and current.revision != entry.revision:
                raise SkipError(f"{entry.name} has been replaced") from None
            raise BadFileError(
                path, f"damaged or missing ({error}); restore it, or read {entry.name} again"
            ) from None

    def read_all(self, entry: ArchiveEntry) -> Samples:
        return Samples.concat([self.read(entry, day) for day in sorted(entry.days)])

    def tidy(self, before: date | None) -> int:
        """Delete what crashes left, and the files whose days are all before one. Counts those."""
        with fenced_lock(self._folder / "lock", self._patience_s) as fence:
            Archive(self._folder / _SUBSETS)._tidy(fence, before)
            return self._tidy(fence, before)

    def _tidy(self, fence: Fence, before: date | None) -> int:
        expired, named = 0, set[Path]()
        for entry in self.entries():
            fence.renew()
            if before and entry.days and max(entry.days) < before:
                fence.remove(self._entry_path(entry.source))
                expired += 1
            else:
                named.update(self._day_path(entry, day) for day in entry.days)
        for folder in (self._folder / "days").glob("????-??-??"):
            for path in {*folder.glob("*.parquet")} - named:
                fence.remove(path)
            if not any(folder.iterdir()):
                fence.remove(folder)
        return expired

    def is_whole(self, entry: ArchiveEntry) -> bool:
        return all(self._day_path(entry, day).exists() for day in entry.days)

    def _namesake(self, path: Path, by_day: dict[date, Samples]) -> ArchiveEntry | None:
        """The earlier version of a file that now lies in another folder.

        The name alone would confuse the `part-0.parquet` of two folders, so the two must have
        most of their observations in common. An extract does not replace what it was cut from.
        """
        shared = Counter[str]()
        for day, samples in by_day.items():
            for stored in (self._folder / "days" / str(day)).glob(f"{slug_of(path)}-*.parquet"):
                held = self.entry(stored.name.partition(".")[0])
                if held and held.name == path.name and stored == self._day_path(held, day):
                    shared[held.source] += count_in_common(samples, self.read(held, day))
        total = sum(map(len, by_day.values()))
        for source, count in shared.items():
            if count > total / 2 and (held := self.entry(source)) and count >= held.kept / 2:
                return held
        return None

    def _entry_path(self, source: str) -> Path:
        return self._folder / "sources" / f"{source}.json"

    def _day_path(self, entry: ArchiveEntry, day: date) -> Path:
        return self._folder / "days" / str(day) / f"{entry.source}.{entry.revision}.parquet"


def _next_revision(held: ArchiveEntry | None) -> int:
    # From the clock, so that it also beats what Redis remembers of an archive that was restored.
    return max(time.time_ns() // 1_000_000, held.revision + 1 if held else 0)
