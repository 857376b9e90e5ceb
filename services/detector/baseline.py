"""Making the baseline of a box, from archived samples or from an outside water mask."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from floodglint.common.errors import BadFileError, NotFoundError, SettingsError, SkipError
from floodglint.common.progress import Watch, unwatched
from floodglint.common.science.baseline.model import (
    BASELINE_MARGIN_CELLS,
    Baseline,
    baseline_from_mask,
    build_baseline,
)
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import group_by, tile_of, tile_parts, tiles_over
from floodglint.common.science.sampling.samples import CELL_SAMPLE, CellSamples, distinct, to_cells
from floodglint.common.store.archive import Archive
from floodglint.common.store.baseline import BaselineStore, screening_differences
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry, BaselinePart


def build_from_archive(
    directory: DataDirectory,
    box: Box,
    days: Sequence[tuple[ArchiveEntry, date]],
    settings: Settings,
    *,
    leave_out: Callable[[CellSamples], CellSamples] | None = None,
    least_days: int = 0,
    watch: Watch = unwatched,
) -> BaselinePart:
    """Build from these archived days, less what `leave_out` takes from their samples.

    Raises NotFoundError unless the samples within the box span `least_days`.
    """
    for entry, _ in days:
        if entry.screening != settings.screening:
            raise SettingsError(
                f"{entry.name} was archived with "
                f"{screening_differences(entry.screening, settings.screening)}; "
                "go back to that, or give the files to `baseline build` again"
            )
    grid, archive = Grid.covering(box), Archive(directory.archive)
    directory.scratch.mkdir(exist_ok=True)
    # The archive is filed by day and the baseline is built by tile. Sorting the one into the other
    # on disk keeps memory to that of a tile, however many years and regions there are.
    with tempfile.TemporaryDirectory(dir=directory.scratch, prefix="baseline-") as scratch:
        spool, counts = _Spool(Path(scratch)), dict[date, int]()
        for entry, day in watch(days, "Sorting samples"):
            try:
                cells = to_cells(archive.read(entry, day))
            except SkipError:
                continue
            cells = cells[grid.index(cells["row"], cells["col"]) >= 0]
            if len(cells := leave_out(cells) if leave_out else cells):
                spool.add(cells)
                counts[day] = counts.get(day, 0) + len(cells)
        if not counts:
            raise NotFoundError(f"there are no samples within {box} to build a baseline from")
        if (max(counts) - min(counts)).days < least_days:
            raise NotFoundError(f"the samples within {box} span less than {least_days} days")

        def pieces() -> Iterator[Baseline]:
            for part in watch(tile_parts(grid), "Building the baseline"):
                cells = spool.read(part.padded(BASELINE_MARGIN_CELLS))
                yield build_baseline(cells, part, settings.detection)

        built = BaselinePart(
            box=box,
            origin="built",
            made_at=datetime.now(UTC),
            screening=settings.screening,
            first_day=min(counts),
            last_day=max(counts),
            samples=sum(counts.values()),
        )
        BaselineStore(directory).replace(built, pieces())
    return built


def import_mask(
    directory: DataDirectory,
    box: Box,
    mask: Path,
    read_fraction: Callable[[Grid], Any],
    *,
    watch: Watch = unwatched,
) -> BaselinePart:
    """`read_fraction` gives the mask's share of water on a grid, NaN where it says nothing."""

    def pieces() -> Iterator[Baseline]:
        known = False
        for part in watch(tile_parts(Grid.covering(box)), "Importing the mask"):
            grid = part.padded(BASELINE_MARGIN_CELLS)
            piece = baseline_from_mask(read_fraction(grid), grid).on(part)
            known = known or bool(piece.known.any())
            yield piece
        if not known:
            raise BadFileError(mask, f"it says nothing about {box}")

    imported = BaselinePart(
        box=box, origin="imported", made_at=datetime.now(UTC), mask_name=mask.name
    )
    BaselineStore(directory).replace(imported, pieces())
    return imported


class _Spool:
    """Samples on disk, in a file for each tile."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, cells: CellSamples) -> None:
        for tile, positions in group_by(tile_of(cells["row"], cells["col"])):
            with (self._folder / str(tile)).open("ab") as file:
                file.write(cells[positions].tobytes())

    def read(self, grid: Grid) -> CellSamples:
        parts = [np.empty(0, CELL_SAMPLE)]
        for path in filter(Path.exists, (self._folder / str(tile) for tile in tiles_over(grid))):
            cells = np.fromfile(path, CELL_SAMPLE)
            parts.append(cells[grid.index(cells["row"], cells["col"]) >= 0])
        return distinct(np.concatenate(parts))
