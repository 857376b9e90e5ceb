"""`floodglint watermask`: a paper's water mask, as published."""

from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import Paths, TableDate, Yes, parse_box
from floodglint.services.cli.papers import MethodName, Region, Resolution


def watermask(
    paths: Paths,
    method: MethodName,
    bbox: Region,
    out: Annotated[Path, typer.Option(help="The file to write: .nc, .tif, .png or .geojson.")],
    resolution: Resolution = 0.01,
    day: TableDate = None,
    yes: Yes = False,
) -> None:
    """Make a water mask by a paper's method, as published.

    All the samples of the files go into one mask. The parameters are the [watermask] settings.

    Example: floodglint watermask l1/2020 --method phpr --bbox=17,-2,25,3 --out congo.nc
    """
    from floodglint.common.config import load_settings
    from floodglint.schemas.watermask import Method
    from floodglint.services.research.watermask.product import write_water_mask

    settings, box = load_settings(), parse_box(bbox)
    files = write_water_mask(
        paths,
        out,
        Method(method),
        box,
        settings,
        resolution=resolution,
        day=day,
        reporter=console.terminal(yes=yes),
    )
    console.exit_if_some_failed(files)
