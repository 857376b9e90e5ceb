"""The options that describe a reference mask."""

from typing import Annotated

import typer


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
