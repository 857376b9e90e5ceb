"""The baseline in the data directory: a file for each tile, and a record that names them.

Replacing the record commits a change, so a detector never meets half of one. Where the boxes of two
parts overlap, the later in the record holds, except that a mask's water shows through a built part.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Final
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from floodglint.common.errors import BadFileError, RetryableError, SettingsError, SkipError
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.npz import decode_layers, encode_layers
from floodglint.common.regions import covers
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.records import locked, read_record, write_record
from floodglint.schemas.box import Box
from floodglint.schemas.history import Provisional
from floodglint.schemas.screening import Screening
from floodglint.schemas.stored import BaselinePart, BaselineRecord

_MASK_WATER: Final = 2
"""In the layer `water`: an imported mask's, under a baseline that was built since."""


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
        """Make `pieces` the baseline of a box. Each lies within one tile. Other cells stay.

        Only another mask removes a mask.
        """
        with locked(self._lock):
            kept = [
                other
                for other in self.record.parts
                if not covers(part.box, other.box)
                or (other.origin, part.origin) == ("imported", "built")
            ]
            self._write(kept, part, [], pieces)

    def refresh(self, held: BaselinePart, part: BaselinePart, pieces: Iterable[Baseline]) -> None:
        """Put a built part in the place of `held`. Later ones stay.

        Raises SkipError if `held` has been replaced meanwhile.
        """
        with locked(self._lock):
            parts = self.record.parts
            if held not in uppermost(parts):
                raise SkipError(f"the baseline of {part.box} was replaced during its refresh")
            at = parts.index(held)
            earlier = parts[: at + 1] if held.origin == "imported" else parts[:at]
            self._write(earlier, part, parts[at + 1 :], pieces)

    def fill_in(self, part: BaselinePart, pieces: Iterable[Baseline]) -> None:
        """Put a built part where there is nothing as good. Raises SkipError if there is.

        It goes under all others but provisional ones and, if it is full, a mask of its whole box.
        """
        with locked(self._lock):
            parts = self.record.parts
            if not is_lacking(parts, part.box, part.provisional):
                raise SkipError(f"{part.box} already has a baseline that is as good")
            thin = [each for each in parts if each.provisional and not covers(part.box, each.box)]
            rest = [each for each in parts if not each.provisional]
            at = max((n + 1 for n, p in enumerate(rest) if covers(p.box, part.box)), default=0)
            self._write([*thin, *rest[:at]], part, rest[at:], pieces)

    def note_refresh_error(self, part: BaselinePart, reason: str | None) -> None:
        """Record why a part cannot be refreshed, or that nothing prevents it."""
        if reason == part.refresh_error:
            return
        noted = part.model_copy(update={"refresh_error": reason})
        with locked(self._lock):
            held = self.record
            parts = tuple(noted if each == part else each for each in held.parts)
            record = BaselineRecord(generation=held.generation, parts=parts, tiles=held.tiles)
            write_record(self._folder / "baseline.json", record)

    def check_screening(self, screening: Screening) -> None:
        """Refuse samples that were not screened as the baseline's were: they would not compare."""
        _check_screening(self.record.parts, screening)

    def _write(
        self,
        earlier: Sequence[BaselinePart],
        part: BaselinePart,
        later: Sequence[BaselinePart],
        pieces: Iterable[Baseline],
    ) -> None:
        if part.screening is not None:
            _check_screening([*earlier, *later], part.screening)
        held = self.record
        generation, tiles = held.generation + 1, dict(held.tiles)
        for piece in pieces:
            (tile,) = tiles_over(piece.grid)
            if tile in tiles:
                below = self._read_file(self._path(tile, tiles[tile]))
                if part.origin == "built":
                    piece = _laid_over(below.on(piece.grid), piece, _within(later, piece.grid))
                piece = Baseline.mosaic(Grid.around([below.grid, piece.grid]), [below, piece])
            write_atomically(self._path(tile, generation), encode_layers(piece))
            tiles[tile] = generation
        record = BaselineRecord(generation=generation, parts=(*earlier, part, *later), tiles=tiles)
        write_record(self._folder / "baseline.json", record)
        for path in {*self._folder.glob("*.npz")} - {self._path(*t) for t in tiles.items()}:
            path.unlink()

    def _tile(self, record: BaselineRecord, tile: int) -> Baseline:
        try:
            return self._read_file(self._path(tile, record.tiles[tile]))
        except BadFileError:
            if self.record.generation != record.generation:
                raise RetryableError("the baseline was replaced while it was being read") from None
            raise

    def _read_file(self, path: Path) -> Baseline:
        try:
            return _decoded(path.read_bytes())
        except (FileNotFoundError, BadZipFile, EOFError, KeyError, ValueError):
            raise BadFileError(
                path, "damaged or missing; restore it, or delete its folder and build the baseline"
            ) from None

    def _path(self, tile: int, generation: int) -> Path:
        return self._folder / f"{tile}.{generation}.npz"


@lru_cache(maxsize=8)
def _decoded(content: bytes) -> Baseline:
    """A region's few tiles are read for every window. Callers copy what they keep."""
    return decode_layers(Baseline, content)


def uppermost(parts: Sequence[BaselinePart]) -> list[BaselinePart]:
    """Without the masks that a later part covers, of which only the water is left."""
    return [
        part
        for at, part in enumerate(parts)
        if not any(covers(later.box, part.box) for later in parts[at + 1 :])
    ]


def is_lacking(
    parts: Sequence[BaselinePart], box: Box, provisional: Provisional | None = None
) -> bool:
    """Whether a box would gain by a full baseline, or else by this provisional one."""
    over = [part for part in parts if covers(part.box, box)]
    if provisional is None:
        return all(part.provisional or part.origin == "imported" for part in over)
    return all(p.provisional and {*provisional.months} - {*p.provisional.months} for p in over)


def uncovered(regions: Iterable[Box], parts: Sequence[BaselinePart]) -> list[Box]:
    """The regions that no one of these parts covers whole."""
    return [region for region in regions if not any(covers(part.box, region) for part in parts)]


def lacking_regions(directory: DataDirectory) -> list[Box]:
    """Those that have no baseline, or only a mask or a provisional one."""
    parts = BaselineStore(directory).record.parts
    return [region for region in directory.regions if is_lacking(parts, region)]


def _within(parts: Iterable[BaselinePart], grid: Grid) -> NDArray[np.bool_]:
    inside = np.zeros(grid.shape, bool)
    for own in (Grid.covering(part.box) for part in parts):
        grid.paste(inside, own, np.broadcast_to(True, own.shape))
    return inside


def _laid_over(held: Baseline, built: Baseline, untouched: NDArray[np.bool_]) -> Baseline:
    """`built`, with a mask's water, and with the mask itself where there were no samples."""
    is_mask = held.known & (held.months_seen == 0)
    mask_water = (held.water == _MASK_WATER) | (is_mask & held.reference_water)
    stays = untouched | (~built.known & (is_mask | mask_water))
    layers = {name: np.where(stays, held.arrays[name], new) for name, new in built.arrays.items()}
    layers["water"][mask_water & ~stays] = _MASK_WATER
    return Baseline(built.grid, **layers)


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
