"""The data directory: where each thing lives in it, and the regions that it remembers."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Final, Self

from floodglint.common.errors import NotFoundError, PermanentError, SettingsError
from floodglint.common.regions import covers
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import part_of_tile, tiles_over
from floodglint.common.store.records import locked, read_record, write_record
from floodglint.schemas.box import Box
from floodglint.schemas.stored import DirectoryRecord

_MAX_VIEW_CELLS: Final = 75_000_000
"""A little more than all that CYGNSS sees."""


@dataclass(frozen=True)
class DataDirectory:
    path: Path
    candidates: tuple[Box, ...] = ()
    """Regions that count as watched through this value alone: they are not remembered yet."""

    @classmethod
    def create(cls, path: Path, *, simulated: bool = False) -> Self:
        """Open a data directory to add data to it, making it if need be."""
        directory = cls(path)
        with locked(directory.lock("directory")):
            if not directory._record_path.exists():
                record = DirectoryRecord(id=secrets.token_hex(4), simulated=simulated)
                write_record(directory._record_path, record)
        if directory.record.simulated != simulated:
            held, given = ("real", "simulated") if simulated else ("simulated", "real")
            raise SettingsError(f"{path} holds {held} data; give {given} data another --data-dir")
        return directory

    @classmethod
    def join(cls, path: Path) -> Self:
        """Open a data directory of either kind, making it if this service is the first."""
        return cls.open(path) if cls(path)._record_path.exists() else cls.create(path)

    @classmethod
    def open(cls, path: Path) -> Self:
        """Open a data directory that must already be one."""
        directory = cls(path)
        _ = directory.record
        return directory

    @property
    def record(self) -> DirectoryRecord:
        record = read_record(self._record_path, DirectoryRecord)
        if record is None:
            raise NotFoundError(
                f"{self.path} is not a floodglint data directory; check --data-dir, "
                "or start one with `floodglint run`, `replay` or `baseline build`"
            )
        return record

    @property
    def regions(self) -> tuple[Box, ...]:
        return _joined(self.record.regions, self.candidates)

    @property
    def extent(self) -> tuple[int, float]:
        """How many cells, and how many km², a map of all the regions has."""
        return _extent(self.regions)

    @property
    def archive(self) -> Path:
        return self.path / "archive"

    @property
    def baseline(self) -> Path:
        return self.path / "baseline"

    @property
    def valkey(self) -> Path:
        return self.path / "valkey"

    @property
    def scratch(self) -> Path:
        """For files that can be deleted whenever nothing is running."""
        return self.path / "scratch"

    def lock(self, name: str) -> Path:
        return self.path / "locks" / name

    def including(self, regions: Iterable[Box]) -> Self:
        """The same directory for work on more regions, which are remembered if that succeeds."""
        return replace(self, candidates=tuple(regions))

    def required_regions(self) -> tuple[Box, ...]:
        if not (regions := self.regions):
            raise SettingsError(f"{self.path} has no region yet; give one as --bbox=W,S,E,N")
        return regions

    def remember(self, *given: Box | None) -> tuple[Box, ...]:
        """Add regions to those watched, and return them all. There must be at least one."""
        with locked(self.lock("directory")):
            record = self.record
            if (regions := _joined(record.regions, filter(None, given))) != record.regions:
                write_record(self._record_path, record.model_copy(update={"regions": regions}))
        return self.required_regions()

    def revert(self, earlier: DirectoryRecord) -> None:
        """Take back what a command that then failed had remembered."""
        with locked(self.lock("directory")):
            write_record(self._record_path, earlier)

    def note_feed(self, *, live: bool) -> None:
        with locked(self.lock("directory")):
            if (record := self.record).live != live:
                write_record(self._record_path, record.model_copy(update={"live": live}))

    def forget(self, region: Box) -> None:
        """Stop watching a region. What is stored of it stays."""
        with locked(self.lock("directory")):
            record = self.record
            if region not in record.regions:
                watched = " and ".join(map(str, record.regions)) or "nothing"
                raise NotFoundError(f"{region} is not a region of {self.path}: it has {watched}")
            regions = tuple(known for known in record.regions if known != region)
            write_record(self._record_path, record.model_copy(update={"regions": regions}))

    def view(self, box: Box | None = None, max_cells: int = _MAX_VIEW_CELLS) -> Grid:
        """The grid of a map of a box, or by default of all the regions."""
        regions = [Grid.covering(region) for region in self.regions]
        if not regions:
            raise NotFoundError(f"{self.path} has no region yet, and so no map")
        grid = Grid.around(regions) if box is None else Grid.covering(box)
        if not any(grid.overlaps(region) for region in regions):
            watched = " and ".join(map(str, self.regions))
            raise NotFoundError(f"box {box} is outside what is watched, which is {watched}")
        if grid.size > max_cells:
            raise SettingsError(
                f"a map of {grid.box} has {grid.size:,} cells, and the limit is {max_cells:,}; "
                "ask for a smaller box"
            )
        return grid

    @contextmanager
    def sole_writer(self) -> Iterator[None]:
        """Refuse to be a second `run`, `replay` or `rebuild` on this directory."""
        with ExitStack() as stack:
            try:
                stack.enter_context(locked(self.lock("writer"), wait=False))
            except BlockingIOError:
                raise PermanentError(
                    f"another floodglint process is writing to {self.path}; "
                    "stop it, or use another --data-dir"
                ) from None
            yield

    @property
    def _record_path(self) -> Path:
        return self.path / "directory.json"


def _joined(regions: tuple[Box, ...], more: Iterable[Box]) -> tuple[Box, ...]:
    for region in more:
        if not any(covers(known, region) for known in regions):
            regions = (*(known for known in regions if not covers(region, known)), region)
    return regions


@lru_cache(maxsize=4)
def _extent(regions: tuple[Box, ...]) -> tuple[int, float]:
    grids = [Grid.covering(region) for region in regions]
    tiles = {tile for grid in grids for tile in tiles_over(grid)}
    parts = list(filter(None, (part_of_tile(tile, grids) for tile in tiles)))
    return sum(p.size for p in parts), sum(float(p.areas_km2.sum()) * p.width for p in parts)
