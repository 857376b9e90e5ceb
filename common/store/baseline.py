"""The baseline in the data directory: a file for each tile, and a record that names them.

Replacing the record commits a change, so a detector never meets half of one.
"""

from collections.abc import Iterable
from pathlib import Path
from zipfile import BadZipFile

from floodglint.common.errors import BadFileError, RetryableError, SettingsError
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.npz import decode_layers, encode_layers
from floodglint.common.regions import covers
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.records import locked, read_record, write_record
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import BaselinePart, BaselineRecord


class BaselineStore:
    def __init__(self, directory: DataDirectory) -> None:
        self._folder = directory.baseline
        self._lock = directory.lock("baseline")

    @property
    def record(self) -> BaselineRecord:
        return read_record(self._folder / "baseline.json", BaselineRecord) or BaselineRecord()

    def read(self, grid: Grid) -> Baseline:
        """The baseline on a grid; blank where there is none."""
        record = self.record
        tiles = (self._tile(record, tile) for tile in tiles_over(grid) if tile in record.tiles)
        return Baseline.mosaic(grid, tiles)

    def replace(self, part: BaselinePart, pieces: Iterable[Baseline]) -> None:
        """Make `pieces` the baseline of a box. Each lies within one tile. Other cells stay."""
        with locked(self._lock):
            held = self.record
            kept = [other for other in held.parts if not covers(part.box, other.box)]
            if part.screening is not None:
                _check_screening(kept, part.screening)
            generation, tiles = held.generation + 1, dict(held.tiles)
            for piece in pieces:
                (tile,) = tiles_over(piece.grid)
                if tile in tiles:
                    below = self._read_file(self._path(tile, tiles[tile]))
                    piece = Baseline.mosaic(Grid.around([below.grid, piece.grid]), [below, piece])
                write_atomically(self._path(tile, generation), encode_layers(piece))
                tiles[tile] = generation
            record = BaselineRecord(generation=generation, parts=(*kept, part), tiles=tiles)
            write_record(self._folder / "baseline.json", record)
            for path in {*self._folder.glob("*.npz")} - {self._path(*t) for t in tiles.items()}:
                path.unlink()

    def check_screening(self, screening: Screening) -> None:
        """Refuse samples that were not screened as the baseline's were: they would not compare."""
        _check_screening(self.record.parts, screening)

    def _tile(self, record: BaselineRecord, tile: int) -> Baseline:
        try:
            return self._read_file(self._path(tile, record.tiles[tile]))
        except BadFileError:
            if self.record.generation != record.generation:
                raise RetryableError("the baseline was replaced while it was being read") from None
            raise

    def _read_file(self, path: Path) -> Baseline:
        try:
            return decode_layers(Baseline, path.read_bytes())
        except (FileNotFoundError, BadZipFile, EOFError, KeyError, ValueError):
            raise BadFileError(
                path, "damaged or missing; restore it, or delete its folder and build the baseline"
            ) from None

    def _path(self, tile: int, generation: int) -> Path:
        return self._folder / f"{tile}.{generation}.npz"


def screening_differences(stored: Screening, wanted: Screening) -> str:
    then, now = stored.model_dump(mode="json"), wanted.model_dump(mode="json")
    return ", ".join(
        f"screening.{name} = {then[name]} (now {now[name]})"
        for name in then
        if then[name] != now[name]
    )


def _check_screening(parts: Iterable[BaselinePart], screening: Screening) -> None:
    for part in parts:
        if part.screening is not None and part.screening != screening:
            raise SettingsError(
                f"the baseline of {part.box} was built with "
                f"{screening_differences(part.screening, screening)}; "
                "go back to that, or build the baseline again from its files"
            )
