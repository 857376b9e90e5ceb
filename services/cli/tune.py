"""`floodglint tune`: search a method's parameters against a reference mask."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import Paths, TableDate, Yes, parse_box
from floodglint.services.cli.papers import MethodName, Region, Resolution
from floodglint.services.cli.references import Threshold, Values

if TYPE_CHECKING:
    from floodglint.services.research.watermask.search import TuningResult


def tune(
    paths: Paths,
    reference: Annotated[
        Path, typer.Option(metavar="MASK", help="The water to match: a raster or a vector file.")
    ],
    method: MethodName,
    bbox: Region,
    resolution: Resolution = 0.01,
    plot: Annotated[Path, typer.Option(help="Where to draw the search, as .png.")] = Path(
        "tune.png"
    ),
    exhaustive: Annotated[
        bool,
        typer.Option("--exhaustive", help="For sr, try all 6,336 combinations rather than 638."),
    ] = False,
    threshold: Threshold = 0.5,
    values: Values = None,
    day: TableDate = None,
    yes: Yes = False,
) -> None:
    """Search a water mask's parameters against a reference.

    For sr it finds the least E; for phpr and dpsd, the best balance of land and water accuracy.
    It prints settings to paste into floodglint.toml.

    Example: floodglint tune l1/2020 --reference gsw.tif --method phpr --bbox=-70,-5,-65,0
    """
    from floodglint.common.config import load_settings
    from floodglint.common.errors import SettingsError
    from floodglint.schemas.watermask import Method
    from floodglint.services.research.watermask.search import search_parameters

    if plot.suffix.lower() != ".png":
        raise SettingsError(f"--plot {plot}: end the name in .png")
    settings, box = load_settings(), parse_box(bbox)
    found = search_parameters(
        paths,
        reference,
        Method(method),
        box,
        settings,
        resolution=resolution,
        exhaustive=exhaustive,
        threshold=threshold,
        values=values,
        day=day,
        reporter=console.terminal(yes=yes),
    )
    # Printed first, so that a plot that cannot be written does not lose a long search.
    print("\n".join(_toml(found)), flush=True)
    found.write_plot(plot)
    console.say(f"Wrote {plot}.")
    console.exit_if_some_failed(found.files)


def _toml(found: "TuningResult") -> Iterator[str]:
    best, ranges = found.trials[0], found.ranges
    yield f"# {found.title}.".replace("°", " degrees")
    for label, scores in (("These", best.confusion), ("Before", found.before)):
        yield (
            f"# {label + ':':8}E {scores.e:.2f}, CSI {scores.csi:.3f}, "
            f"land accuracy {scores.land_accuracy:.3f}, water accuracy {scores.pod:.3f}"
        )
    yield f"[watermask.{found.method}]"
    for name, value in best.parameters:
        at_end = name in ranges and value in (ranges[name][0], ranges[name][-1])
        yield f"{name} = {json.dumps(value)}{'  # at the end of the range searched' * at_end}"
