"""The grid of a water mask, and the samples on it."""

from datetime import date
from typing import Final

from floodglint.common.errors import SettingsError
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.screening import Screening
from floodglint.schemas.watermask import Method
from floodglint.services.monitor.inputs import InputFiles

MAX_CELLS: Final = 25_000_000
"""50° by 50° at 0.01°: twelve times the Amazon scene of Wang et al."""


def region_grid(box: Box, resolution: float) -> Grid:
    try:
        grid = Grid.covering(box, resolution)
    except (ValueError, OverflowError):
        raise SettingsError(
            f"--resolution {resolution:g}: a cell's side in degrees must divide 90, "
            "as 0.01, 0.02, 0.05 and 0.1 do"
        ) from None
    if grid.size > MAX_CELLS:
        raise SettingsError(
            f"box {box} has over {MAX_CELLS:,} cells at {resolution:g}°; "
            "use a smaller box or a coarser --resolution"
        )
    return grid


def read_region(
    files: InputFiles, method: Method, grid: Grid, screening: Screening, day: date | None
) -> tuple[Samples, Mode]:
    """Every sample on a grid, and whether any of them is simulated."""
    readings = list(files.readings(screening, [grid.box], day, ddms=method is not Method.SR))
    simulated = any(reading.simulated and reading.kept for reading in readings)
    samples = Samples.concat([reading.samples for reading in readings])
    return samples, Mode.SIMULATED if simulated else Mode.REPLAY
