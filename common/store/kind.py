"""Keeping simulated samples and real ones apart: a data directory monitors one kind.

Its first file decides which, and `kind.json` records that.
"""

from pathlib import Path
from typing import Final

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.store.archive import Archive
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.records import locked, read_record, write_record
from floodglint.schemas.stored import ArchiveEntry, Stored

_NAMES: Final = {True: "simulated", False: "real"}


class KindRecord(Stored):
    simulated: bool


class DataKind:
    def __init__(self, directory: DataDirectory) -> None:
        self._directory, self._archive = directory, Archive(directory.archive)
        self._path, self._lock = directory.path / "kind.json", directory.lock("kind")

    @property
    def is_simulated(self) -> bool:
        return bool(self._held())

    def admit_file(self, path: Path, *, simulated: bool, monitored: bool) -> None:
        """Raises BadFileError for the other kind of file. Simulated data may have real history."""
        with locked(self._lock):
            held = self._held()
            if held is not None and held != simulated and (simulated or monitored):
                raise BadFileError(
                    path,
                    f"is {_NAMES[simulated]}, and the data directory holds {_NAMES[held]} data; "
                    "give it another --data-dir",
                )
            self._record(simulated if held is None else held)

    def admit_catalogue(self, *, simulated: bool) -> None:
        """Raises SettingsError for a catalogue of the other kind: its files have the same names."""
        with locked(self._lock):
            held = self._held()
            if held is None or held == simulated:
                return
            if held or any(map(_is_real_feed, self._archive.entries())):
                raise SettingsError(
                    f"{self._directory.path} holds {_NAMES[held]} data, and the catalogue lists "
                    f"{_NAMES[simulated]} data; use another --data-dir"
                )
            self._record(simulated=True)

    def entries(self) -> list[ArchiveEntry]:
        """The archive's, less simulated ones that release 0.1 let in among real ones."""
        is_simulated = self.is_simulated
        return [entry for entry in self._archive.entries() if is_simulated or not entry.simulated]

    def monitored(self) -> list[ArchiveEntry]:
        return [entry for entry in self.entries() if entry.monitored]

    def remove_strays(self) -> list[str]:
        """Take simulated files out of an archive of real ones, and give their names."""
        if self.is_simulated:
            return []
        strays = [entry for entry in self._archive.entries() if entry.simulated]
        for entry in strays:  # Upkeep deletes the samples that no entry names.
            (self._directory.archive / "sources" / f"{entry.source}.json").unlink(missing_ok=True)
        return [entry.name for entry in strays]

    def _held(self) -> bool | None:
        """Whether it is simulated. None before the first file."""
        if self._directory.record.simulated:
            return True
        if record := read_record(self._path, KindRecord):
            return record.simulated
        held = None  # Release 0.1 kept no record, so its archive tells.
        for entry in self._archive.entries():
            if _is_real_feed(entry):
                return False
            held = held or entry.simulated
        return held

    def _record(self, simulated: bool) -> None:
        if read_record(self._path, KindRecord) != (record := KindRecord(simulated=simulated)):
            write_record(self._path, record)


def _is_real_feed(entry: ArchiveEntry) -> bool:
    return not entry.simulated and (entry.monitored or entry.provenance is not None)
