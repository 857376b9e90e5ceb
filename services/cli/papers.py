"""The options that `watermask` and `tune` share."""

from typing import Annotated, Literal

import typer

from floodglint.services.cli.options import box_option

MethodName = Annotated[
    Literal["phpr", "dpsd", "sr"],
    typer.Option(
        "--method",
        case_sensitive=False,
        help="phpr: Wang et al. 2022. dpsd: the power ratio that they compare it with. "
        "sr: Gerlein-Safdi and Ruf 2019, the only one that needs no DDMs.",
    ),
]
Region = Annotated[str, box_option("--bbox", "The region, such as 67,25,73,28.5.")]
Resolution = Annotated[
    float, typer.Option("--resolution", metavar="DEGREES", help="The side of a cell.")
]
