"""A method's parameters searched against a reference, from files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from floodglint.common.formats.atomic import write_atomically
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.progress import LOG, Reporter
from floodglint.schemas.box import Box
from floodglint.schemas.maps import WATER_SHARE, Mode
from floodglint.schemas.settings import Settings
from floodglint.schemas.watermask import Method
from floodglint.services.monitor.inputs import FileCounts, InputFiles
from floodglint.services.research.evaluation.reference import read_reference
from floodglint.services.research.evaluation.scores import Confusion
from floodglint.services.research.watermask import tuning
from floodglint.services.research.watermask.methods import water_mask
from floodglint.services.research.watermask.region import read_region, region_grid
from floodglint.services.research.watermask.tuning import Ranges, Trial
from floodglint.services.research.watermask.tuning_plot import encode_tuning_plot


@dataclass(frozen=True)
class TuningResult:
    method: Method
    title: str
    trials: Sequence[Trial[Any]]
    """The best first."""
    before: Confusion
    """Of the parameters in the settings."""
    ranges: Ranges
    files: FileCounts

    def write_plot(self, path: Path) -> None:
        write_atomically(path, encode_tuning_plot(self.method, self.trials, self.title))


def search_parameters(
    paths: Sequence[Path],
    reference: Path,
    method: Method,
    box: Box,
    settings: Settings,
    *,
    resolution: float = 0.01,
    exhaustive: bool = False,
    threshold: float = WATER_SHARE,
    values: str | None = None,
    day: date | None = None,
    reporter: Reporter = LOG,
) -> TuningResult:
    """Try the method's parameters on all the samples of the files. `tuning` has the searches."""
    grid = region_grid(box, resolution)
    fraction, read_as = read_reference(reference, grid, values)
    reporter.say(f"Read {reference} as {read_as}.")
    ocean = ocean_mask(grid)
    score = tuning.Scorer(fraction, ocean, threshold)

    files = InputFiles(paths, reporter)
    samples, mode = read_region(files, method, grid, settings.screening, day)
    start = settings.watermask
    before = water_mask(samples, grid, ocean, method, start)
    trials: Sequence[Trial[Any]]
    if method is Method.SR:
        ranges = tuning.SR_RANGES
        trials = tuning.search_sr(
            before.gridded, score, start.sr, exhaustive=exhaustive, watch=reporter.progress
        )
    elif method is Method.PHPR:
        ranges = tuning.PHPR_RANGES
        trials = tuning.search_phpr(before.gridded, score, start.phpr, watch=reporter.progress)
    else:
        ranges, trials = tuning.DPSD_RANGES, tuning.search_dpsd(before.gridded, score)

    title = f"The best of {len(trials):,} {method} trials in {grid.box} at {grid.cell_deg:g}°"
    if mode is Mode.SIMULATED:
        title += ", on SIMULATED data"
    return TuningResult(method, title, trials, score(before.water), ranges, files.counts)
