"""What the commands that run the papers' methods share."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Final, Literal

import typer

from floodglint.services.cli.options import parse_box

if TYPE_CHECKING:
    from floodglint.common.science.lattice.grid import Grid
    from floodglint.common.science.sampling.samples import Samples
    from floodglint.schemas.maps import Mode
    from floodglint.schemas.screening import Screening
    from floodglint.services.cli.inputs import InputFiles

MAX_CELLS: Final = 25_000_000
"""50° by 50° at 0.01°: twelve times the Amazon scene of Wang et al."""

MethodName = Annotated[
    Literal["phpr", "dpsd", "sr"],
    typer.Option(
        "--method",
        case_sensitive=False,
        help="phpr: Wang et al. 2022. dpsd: the power ratio that they compare it with. "
        "sr: Gerlein-Safdi and Ruf 2019, the only one that needs no DDMs.",
    ),
]
Region = Annotated[
    str, typer.Option("--bbox", metavar="W,S,E,N", help="The region, such as 67,25,73,28.5.")
]
Resolution = Annotated[
    float, typer.Option("--resolution", metavar="DEGREES", help="The side of a cell.")
]


def region_grid(bbox: str, resolution: float) -> "Grid":
    from floodglint.common.errors import SettingsError
    from floodglint.common.science.lattice.grid import Grid

    box = parse_box(bbox)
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


def gather(
    files: "InputFiles", method: str, grid: "Grid", screening: "Screening", day: date | None
) -> "tuple[Samples, Mode]":
    """Every sample on a grid, and whether any of them is simulated."""
    from floodglint.common.science.sampling.samples import Samples
    from floodglint.schemas.maps import Mode

    readings = list(files.readings(screening, [grid.box], day, ddms=method != "sr"))
    simulated = any(reading.simulated and reading.kept for reading in readings)
    samples = Samples.concat([reading.samples for reading in readings])
    return samples, Mode.SIMULATED if simulated else Mode.REPLAY
