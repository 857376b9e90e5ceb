"""`floodglint baseline`: what is normal, against which floods are judged."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.common.phrases import counted, size
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, Regions, TableDate, Yes, day_option
from floodglint.services.cli.references import Values

if TYPE_CHECKING:
    from floodglint.services.ingestor.history import History
    from floodglint.services.monitor.baseline import BaselineSummary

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
    yes: Yes = False,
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
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.monitor.baseline import build_baseline

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    start_logging(settings.log_format or "text", "warning")
    _, files = build_baseline(
        settings,
        paths or (),
        first=first,
        last=last,
        fetch=fetch,
        day=day,
        before_fetch=lambda history: _announce(history, yes=yes),
        on_built=_describe,
        reporter=console.TERMINAL,
    )
    console.exit_if_some_failed(files)


@baseline.command("import")
def import_(
    mask: Annotated[
        Path, typer.Argument(help="A netCDF or GeoTIFF mask, or polygons. FILE#NAME picks a part.")
    ],
    bbox: Regions = None,
    values: Values = None,
    data_dir: DataDir = None,
) -> None:
    """Take an outside water mask as the baseline, to be useful on the first day.

    Example: floodglint baseline import occurrence_60E_30N.tif --bbox=67,25,70,28.5
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.baseline import import_baseline

    settings = load_settings(data_dir=data_dir, bbox=bbox)
    import_baseline(settings, mask, values=values, on_built=_describe, reporter=console.TERMINAL)


def _announce(history: "History", *, yes: bool) -> None:
    held = f", {history.archived_files:,} of them already archived" * bool(history.archived_files)
    console.say(
        f"{counted(history.files, 'file')} of {history.collection.short_name}{held}. "
        f"About {size(history.transfer_bytes)} will be fetched, out of "
        f"{size(history.total_bytes)}. {console.expected_time(history)} If it is stopped, the same "
        "command goes on from there."
    )
    console.terminal(yes=yes).confirm_fetch(history.transfer_bytes)


def _describe(built: "BaselineSummary") -> None:
    print(
        f"Baseline of {built.part.box} from {built.part.description}: it covers "
        f"{built.known_share:.0%} of the cells, with {built.water_km2:,.0f} km² of reference water."
    )
