"""`floodglint report`: the brief on a map or an event."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import (
    BoxOption,
    DataDir,
    day_option,
    last_map_day_option,
    map_day_option,
    parse_box,
)


def report(
    out: Annotated[Path, typer.Argument(help="The file to write: .pdf, .html or .csv.")],
    day: Annotated[
        date | None,
        map_day_option(
            "--date", "The window's last day; by default the latest, or an ended event's peak."
        ),
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="ID", help="One flood, and not the whole map.")
    ] = None,
    bbox: BoxOption = None,
    first: Annotated[
        date | None, day_option("--from", "The first day of a CSV's rows, or of a page's chart.")
    ] = None,
    last: Annotated[date | None, last_map_day_option("--to", "The last such day.")] = None,
    data_dir: DataDir = None,
) -> None:
    """Write one page on where the water is and who lives there, or a row for each district.

    Example: floodglint report brief.pdf --date 2022-09-11
    """
    from floodglint.common.brief.scope import BriefScope
    from floodglint.common.config import load_settings
    from floodglint.common.phrases import counted
    from floodglint.services.monitor.report import write_report

    scope = BriefScope(day, event, parse_box(bbox) if bbox else None, first, last)
    days = write_report(load_settings(data_dir=data_dir), out, scope)
    if len(days) == 1:
        console.say(f"Wrote {out}, from the map of {days[0]}.")
    else:
        console.say(f"Wrote {out}, from {counted(len(days), 'map')}: {days[0]} to {days[-1]}.")
