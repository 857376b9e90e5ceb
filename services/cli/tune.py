"""`floodglint tune`: search a method's parameters against a reference mask."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import Paths, TableDate
from floodglint.services.cli.papers import MethodName, Region, Resolution, gather, region_grid
from floodglint.services.cli.references import Threshold, Values, read_reference

if TYPE_CHECKING:
    from floodglint.services.research.evaluation.scores import Confusion
    from floodglint.services.research.watermask.tuning import Ranges, Trial


def tune(
    paths: Paths,
    reference: Annotated[
        Path, typer.Option(metavar="MASK", help="The water to match: GeoTIFF, netCDF or GeoJSON.")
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
) -> None:
    """Search a water mask's parameters against a reference.

    For sr it finds the least E; for phpr and dpsd, the best balance of land and water accuracy.
    It prints settings to paste into floodglint.toml.

    Example: floodglint tune l1/2020 --reference gsw.tif --method phpr --bbox=-70,-5,-65,0
    """
    from floodglint.common.config import load_settings
    from floodglint.common.errors import SettingsError
    from floodglint.common.formats.atomic import write_atomically
    from floodglint.common.geodata.ocean import ocean_mask
    from floodglint.schemas.maps import Mode
    from floodglint.schemas.watermask import Method
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.research.watermask import tuning
    from floodglint.services.research.watermask.methods import water_mask
    from floodglint.services.research.watermask.tuning_plot import encode_tuning_plot

    if plot.suffix.lower() != ".png":
        raise SettingsError(f"--plot {plot}: end the name in .png")
    settings, grid = load_settings(), region_grid(bbox, resolution)
    fraction, read_as = read_reference(reference, grid, values)
    console.say(f"Read {reference} as {read_as}.")
    ocean = ocean_mask(grid)
    judge = tuning.Judge(fraction, ocean, threshold)

    files = InputFiles(paths)
    samples, mode = gather(files, method, grid, settings.screening, day)
    start = settings.watermask
    before = water_mask(samples, grid, ocean, Method(method), start)
    trials: Sequence[Trial[Any]]
    if method == "sr":
        ranges = tuning.SR_RANGES
        trials = tuning.search_sr(
            before.gridded, judge, start.sr, exhaustive=exhaustive, watch=console.progress
        )
    elif method == "phpr":
        ranges = tuning.PHPR_RANGES
        trials = tuning.search_phpr(before.gridded, judge, start.phpr, watch=console.progress)
    else:
        ranges, trials = tuning.DPSD_RANGES, tuning.search_dpsd(before.gridded, judge)

    title = f"The best of {len(trials):,} {method} trials in {grid.box} at {grid.cell_deg:g}°"
    if mode is Mode.SIMULATED:
        title += ", on SIMULATED data"
    # Printed first, so that a plot that cannot be written does not lose a long search.
    print("\n".join(_toml(title, method, trials[0], judge(before.water), ranges)), flush=True)
    write_atomically(plot, encode_tuning_plot(Method(method), trials, title))
    console.say(f"Wrote {plot}.")
    files.finish()


def _toml(
    title: str,
    method: str,
    best: "Trial[Any]",
    before: "Confusion",
    ranges: "Ranges",
) -> Iterator[str]:
    yield f"# {title}.".replace("°", " degrees")
    for label, scores in (("These", best.confusion), ("Before", before)):
        yield (
            f"# {label + ':':8}E {scores.e:.2f}, CSI {scores.csi:.3f}, "
            f"land accuracy {scores.land_accuracy:.3f}, water accuracy {scores.pod:.3f}"
        )
    yield f"[watermask.{method}]"
    for name, value in best.parameters:
        at_end = name in ranges and value in (ranges[name][0], ranges[name][-1])
        yield f"{name} = {json.dumps(value)}{'  # at the end of the range searched' * at_end}"
