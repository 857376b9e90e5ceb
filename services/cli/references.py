"""The reference mask of the commands that compare a map with one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from floodglint.common.formats.masks.raster import Pixels
    from floodglint.common.science.lattice.grid import Grid


def _check_share(share: float) -> float:
    if not 0 < share <= 1:
        raise typer.BadParameter("it is a share, above 0 and at most 1; write 20% as 0.2")
    return share


Values = Annotated[
    str | None,
    typer.Option(
        "--values",
        metavar="MEANING",
        help="What the mask's values mean, where the file leaves that open: fraction (0-1), "
        "percent (0-100), seasonality (months), presence (nodata is dry), or the classes that "
        "are water, such as 2,3.",
    ),
]
Threshold = Annotated[
    float,
    typer.Option(
        "--threshold",
        metavar="SHARE",
        callback=_check_share,
        help="A reference cell is water from this share up. Wang et al. use 0.2.",
    ),
]


def read_reference(
    path: Path, grid: "Grid", values: str | None, flood_classes: frozenset[int] | None = None
) -> "tuple[Pixels, str]":
    """Each cell's share of water, and how the file was read. It must say something of the grid."""
    import numpy as np

    from floodglint.common.errors import BadFileError
    from floodglint.common.formats.masks import open_mask

    with open_mask(path, values, flood_classes) as mask:
        mask.check_meets(grid)
        fraction = mask.fraction_on(grid)
    if np.isnan(fraction).all():
        raise BadFileError(path, f"has no data for any cell of the region {grid.box}")
    return fraction, mask.read_as
