"""Reducing a file to screened samples in the archive."""

import hashlib
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import BinaryIO

from prometheus_client import Counter

from floodglint.common.errors import BadFileError
from floodglint.common.formats.inputs import Reading, read_samples
from floodglint.common.store.archive import Archive
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.kind import DataKind
from floodglint.common.store.sources import source_of
from floodglint.schemas.ingest import Provenance
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import ArchiveEntry

_KEPT = Counter("floodglint_kept_samples", "Samples that passed screening")
_DROPPED = Counter("floodglint_dropped_samples", "Samples dropped in screening", ["reason"])


class Intake:
    def __init__(self, directory: DataDirectory, screening: Screening, *, monitored: bool) -> None:
        """`monitored` is false for files that are read only to build a baseline."""
        self.directory, self._screening, self._monitored = directory, screening, monitored
        self._archive = Archive(directory.archive)
        self._kind = DataKind(directory)
        self._read_ahead: dict[Path, tuple[str, Reading]] = {}

    @property
    def settings_hash(self) -> str:
        """A hash of what decides which samples a file gives: the regions and the screening."""
        facts = sorted(map(str, self.directory.regions)), self._screening.model_dump_json()
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    @property
    def has_monitored(self) -> bool:
        """Whether this data directory has ever been given a file to monitor, by any process."""
        return any(entry.monitored for entry in self._archive.entries())

    def held(self, path: Path) -> ArchiveEntry | None:
        """What the archive has of this file, unless reading the same bytes could give more."""
        entry = self._archive.entry(source_of(path))
        # The clock has moved on, so samples that were in the future may count now.
        if entry is None or entry.dropped.get("future") or not self._archive.is_whole(entry):
            return None
        return entry

    def must_stay_full(self, path: Path) -> bool:
        """Whether the archive would refuse a reading of this file without its DDMs."""
        entry = self._archive.entry(source_of(path))
        return entry is not None and entry.must_stay_full

    def read_ahead(self, path: Path, day: date | None = None) -> None:
        """Read a file that `take_file` will be given. Several threads may do so at once."""
        if (signature := self._signature(path, day)) and not self._untouched(path, signature):
            with suppress(BadFileError):  # `take_file` raises it in its turn.
                self._read_ahead[path] = signature, self._read(path, day, None)

    def take_file(self, path: Path, day: date | None = None) -> ArchiveEntry:
        """Archive a local file, unless it is there already and has not been touched since."""
        signature = self._signature(path, day)
        read_as, reading = self._read_ahead.pop(path, (None, None))
        if held := self._untouched(path, signature):
            self._kind.admit_file(path, simulated=held.simulated, monitored=self._monitored)
            return held
        if reading is None or read_as != signature:
            reading = self._read(path, day, None)
        return self._add(path, reading, signature=signature)

    def take_stream(
        self, stream: BinaryIO, provenance: Provenance, *, ddms: bool = True
    ) -> ArchiveEntry:
        """Archive a listed Level 1 file that is read through a seekable stream."""
        path = Path(provenance.granule.name)
        reading = self._read(path, None, stream, ddms=ddms)
        return self._add(path, reading, provenance=provenance, ddms=ddms)

    def take_again(self, held: ArchiveEntry, provenance: Provenance) -> ArchiveEntry:
        """Keep an entry for a listing of the same bytes. Raises BadFileError if it is damaged."""
        samples = self._archive.read_all(held)
        if provenance == held.provenance and self._is_taken(held):
            return held
        total = held.kept + sum(held.dropped.values())
        reading = Reading(samples, total, held.dropped, held.l1_version, held.simulated)
        path = Path(provenance.granule.name)
        return self._add(path, reading, provenance=provenance, ddms=not held.left_out)

    def _untouched(self, path: Path, signature: str | None) -> ArchiveEntry | None:
        held = self.held(path) if signature else None
        return held if held and held.signature == signature and self._is_taken(held) else None

    def _is_taken(self, held: ArchiveEntry) -> bool:
        return held.monitored or not self._monitored

    def _read(
        self, path: Path, day: date | None, stream: BinaryIO | None, *, ddms: bool = True
    ) -> Reading:
        reading = read_samples(
            path,
            screening=self._screening,
            regions=self.directory.regions,
            now=datetime.now(UTC),
            day=day,
            stream=stream,
            ddms=ddms,
        )
        _KEPT.inc(len(reading.samples))
        for reason, count in reading.dropped.items():
            _DROPPED.labels(reason).inc(count)
        return reading

    def _add(
        self,
        path: Path,
        reading: Reading,
        *,
        signature: str | None = None,
        provenance: Provenance | None = None,
        ddms: bool = True,
    ) -> ArchiveEntry:
        simulated = reading.simulated or bool(provenance and provenance.granule.simulated)
        self._kind.admit_file(path, simulated=simulated, monitored=self._monitored)
        return self._archive.add(
            path,
            reading,
            self._screening,
            monitored=self._monitored,
            signature=signature,
            provenance=provenance,
            left_out=() if ddms else ("ddms",),
        )

    def _signature(self, path: Path, day: date | None) -> str | None:
        try:
            status = path.stat()
        except OSError:
            return None  # The reader says what is wrong with it.
        facts = (
            path.resolve(),
            status.st_size,
            status.st_mtime_ns,
            status.st_ctime_ns,
            day,
            self.directory.regions,
            self._screening.model_dump_json(),
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()
