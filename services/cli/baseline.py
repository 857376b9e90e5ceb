"""`floodglint baseline`: what is normal, against which floods are judged."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

import typer

from floodglint.common.phrases import counted, size
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, Regions, TableDate, day_option
from floodglint.services.cli.references import Values

if TYPE_CHECKING:
    from floodglint.common.store.directory import DataDirectory
    from floodglint.schemas.stored import BaselinePart
    from floodglint.services.ingestor.history import History

_ASK_ABOVE_BYTES: Final = 10**9

baseline = typer.Typer(
    no_args_is_help=True,
    help="Make the baseline: what is normal for each cell and season.\n\n"
    "Example: floodglint baseline build history/ --bbox=67,25,73,28.5",
)


@baseline.command()
def build(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="Files or folders; without any, the archive."),
    ] = None,
    bbox: Regions = None,
    first: Annotated[
        date | None,
        day_option("--from", "Use no earlier day. Without a PATH, fetch the files from PO.DAAC."),
    ] = None,
    last: Annotated[date | None, day_option("--to", "Use no later day.")] = None,
    fetch: Annotated[
        bool, typer.Option(help="With --no-fetch, --from only chooses among archived days.")
    ] = True,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before a large fetch.")] = False,
    day: TableDate = None,
    data_dir: DataDir = None,
) -> None:
    """Build the baseline from a year or more of samples: local, archived or fetched.

    \b
    Examples:
      floodglint baseline build history/2023 history/2024 --bbox=67,25,73,28.5
      floodglint baseline build --from 2023-01-01 --to 2024-12-31 --bbox=67,25,73,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.regions import parse_regions
    from floodglint.common.runtime.logs import start_logging
    from floodglint.common.store.archive import Archive
    from floodglint.common.store.directory import DataDirectory
    from floodglint.services.cli.inputs import InputFiles
    from floodglint.services.detector.baseline import build_from_archive
    from floodglint.services.ingestor.intake import Intake

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    start_logging(settings.log_format or "text", "warning")
    files = InputFiles(paths) if paths else None
    is_fed = paths or (first and fetch)
    directory = (DataDirectory.create if is_fed else DataDirectory.open)(settings.data_dir)
    given = parse_regions(settings.bbox)
    watched = directory.remember(*given)
    if files is not None:
        intake = Intake(directory, settings.screening, monitored=False)
        entries = files.archived(lambda path: intake.take_file(path, day))
    elif first and fetch:
        from floodglint.services.ingestor.history import History

        with History(directory, settings, first, last) as history:
            _announce(history, ask=not yes)
            granules = {Path(granule.name): granule for granule in history.granules}
            files = InputFiles.named(granules)
            entries = list(files.each(lambda name: history.take(granules[name])))
    else:
        entries = list(Archive(directory.archive).entries())
    days = [
        (entry, each)
        for entry in entries
        for each in entry.days
        if (first or date.min) <= each <= (last or date.max)
    ]
    for region in given or watched:
        _describe(
            directory, build_from_archive(directory, region, days, settings, watch=console.progress)
        )
    if files is not None:
        files.finish()


@baseline.command("import")
def import_(
    mask: Annotated[
        Path, typer.Argument(help="A Berkeley netCDF mask, a GeoTIFF or GeoJSON polygons.")
    ],
    bbox: Regions = None,
    values: Values = None,
    data_dir: DataDir = None,
) -> None:
    """Take an outside water mask as the baseline, to be useful on the first day.

    Example: floodglint baseline import occurrence_60E_30N.tif --bbox=67,25,70,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.common.formats.masks import open_mask
    from floodglint.common.regions import parse_regions
    from floodglint.common.science.lattice.grid import Grid
    from floodglint.common.store.directory import DataDirectory
    from floodglint.services.detector.baseline import import_mask

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    with open_mask(mask, values) as opened:
        console.say(f"Reading {mask} as {opened.read_as}.")
        directory = DataDirectory.create(settings.data_dir)
        for region in parse_regions(settings.bbox) or directory.remember():
            opened.check_meets(Grid.covering(region))
            part = import_mask(directory, region, mask, opened.fraction_on, watch=console.progress)
            directory.remember(region)
            _describe(directory, part)


def _announce(history: "History", *, ask: bool) -> None:
    held = f", {history.archived_files:,} of them already archived" * bool(history.archived_files)
    console.say(
        f"{counted(history.files, 'file')} of {history.collection.short_name}{held}. "
        f"About {size(history.transfer_bytes)} will be fetched, out of "
        f"{size(history.total_bytes)}. If it is stopped, the same command goes on from there."
    )
    if ask and history.transfer_bytes > _ASK_ABOVE_BYTES and sys.stdin.isatty():
        typer.confirm("Go on?", default=True, abort=True, err=True)


def _describe(directory: "DataDirectory", part: "BaselinePart") -> None:
    from floodglint.common.science.lattice.grid import Grid
    from floodglint.common.science.lattice.tiles import tile_parts
    from floodglint.common.store.baseline import BaselineStore

    grid, known, water_km2 = Grid.covering(part.box), 0, 0.0
    for piece in map(BaselineStore(directory).read, tile_parts(grid)):
        known += int(piece.known.sum())
        water_km2 += float((piece.reference_water * piece.grid.areas_km2).sum())
    print(
        f"Baseline of {part.box} from {part.description}: it covers {known / grid.size:.0%} "
        f"of the cells, with {water_km2:,.0f} km² of reference water."
    )
