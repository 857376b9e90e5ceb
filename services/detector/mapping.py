"""From the stores to the science and back: the maps of tiles."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Final

import numpy as np

from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.detection.classify import window_error_sums
from floodglint.common.science.detection.levelling import ErrorSums
from floodglint.common.science.detection.parts import MARGIN_CELLS, map_of_part
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import TILE_CELLS, tile_grid, tiles_over
from floodglint.common.science.sampling.samples import CELL_SAMPLE, CellSamples, cells_on
from floodglint.schemas.detection import DetectionSettings
from floodglint.services.detector.provisional import detection_for, held_back

_JOB_CELLS: Final = 2 * TILE_CELLS**2
"""More would take memory, and gain nothing: the arrays leave the processor's cache."""


@dataclass(frozen=True)
class MapJob:
    """Parts of tiles that are mapped as one, which spares the margins between them."""

    parts: dict[int, Grid]
    """By tile. They fill a rectangle."""
    settings: DetectionSettings
    serial: int
    """The window is at this, or later."""
    tiles_to_keep: frozenset[int]
    """Those that this job and the others of its batch need."""

    @property
    def grid(self) -> Grid:
        return Grid.around(list(self.parts.values()))


def map_jobs(monitor: Monitor, parts: Mapping[int, Grid], serial: int) -> list[MapJob]:
    """The jobs that map the watched part of each tile, from north to south."""
    needed = frozenset(tile for part in parts.values() for tile in _tiles_reaching(part))
    jobs: list[MapJob] = []
    for tile, part in sorted(parts.items(), key=lambda each: (each[1].left, each[1].top)):
        own = MapJob({tile: part}, detection_for(monitor, part), serial, needed)
        if jobs and jobs[-1].settings == own.settings:
            joint = replace(own, parts=jobs[-1].parts | own.parts)
            if joint.grid.size == jobs[-1].grid.size + part.size <= _JOB_CELLS:
                jobs[-1] = joint
                continue
        jobs.append(own)
    return sorted(jobs, key=lambda job: job.grid.top)


@dataclass(frozen=True, eq=False)
class _TileInputs:
    end: date | None
    cells: CellSamples
    baseline: Baseline | None
    """None if it is blank, to save its memory."""
    sums: ErrorSums | None


class TileMapper:
    """Maps tiles from the window as it stands.

    A map needs the eight tiles around it too, so that no edge can show. What was read and summed
    for each is kept while the window stays the same, and one batch after another needs it.
    """

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._serial: int | None = None
        self._inputs: dict[int, _TileInputs] = {}

    def map(self, job: MapJob) -> None:
        """Make a job's maps, and store them."""
        around = self._inputs_of(job)
        end, *others = {each.end for each in around}
        if end is None or others:
            return  # The window has moved on meanwhile, which makes these tiles due again.
        flood_map = map_of_part(
            job.grid,
            [each.cells for each in around],
            (each.sums for each in around if each.sums),
            lambda grid: Baseline.mosaic(grid, (e.baseline for e in around if e.baseline)),
            ocean_mask,
            end,
            job.settings,
        )
        for tile, part in job.parts.items():
            times_s = cells_on(part, self._inputs[tile].cells)["time_s"]
            newest = datetime.fromtimestamp(int(times_s.max()), UTC) if len(times_s) else None
            # Under the oldest state that went into it, so that any later change maps it again.
            self._monitor.maps.put(end, tile, job.serial, flood_map.on(part), newest)

    def forget(self) -> None:
        """Call it between passes: a Redis that was restored may use a serial number again."""
        self._inputs.clear()

    def _inputs_of(self, job: MapJob) -> list[_TileInputs]:
        kept = job.tiles_to_keep if job.serial == self._serial else ()
        self._inputs = {tile: each for tile, each in self._inputs.items() if tile in kept}
        self._serial, needed = job.serial, _tiles_reaching(job.grid)
        if unread := [tile for tile in needed if tile not in self._inputs]:
            end, sampled = self._monitor.window.sampled(unread)
            # Most tiles beside a region hold nothing, and need no reading.
            held = sampled | self._monitor.baseline.record.tiles.keys()
            nothing = _TileInputs(end, np.empty(0, CELL_SAMPLE), None, None)
            self._inputs |= {tile: self._read(tile) if tile in held else nothing for tile in unread}
        return [self._inputs[tile] for tile in needed]

    def _read(self, tile: int) -> _TileInputs:
        monitor, grid, sums = self._monitor, tile_grid(tile), None
        window, baseline = held_back(
            monitor, monitor.window.read(grid), monitor.baseline.read(grid)
        )
        if window.end and len(window.cells):
            sums = window_error_sums(window.cells, baseline, window.end, monitor.settings.detection)
        is_blank = not any(layer.any() for layer in baseline.arrays.values())  # As at sea.
        return _TileInputs(window.end, window.cells, None if is_blank else baseline, sums)


def _tiles_reaching(part: Grid) -> list[int]:
    return tiles_over(part.padded(MARGIN_CELLS))
