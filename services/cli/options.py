"""Arguments that several commands share.

Command modules are imported for `--help`, so they import only typer, this module and `console` at
the top, and the heavy libraries inside the command.
"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from floodglint.schemas.box import Box


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it as YYYY-MM-DD") from None


def parse_box(text: str) -> "Box":
    """The region that `--bbox` names."""
    from floodglint.common.errors import SettingsError
    from floodglint.common.regions import parse_region

    try:
        return parse_region(text)
    except SettingsError as error:
        raise typer.BadParameter(str(error)) from None


def box_option(name: str, description: str) -> Any:
    """An option whose boxes are checked with the command line, before anything is done."""
    return typer.Option(name, metavar="W,S,E,N", help=description, callback=_checked_boxes)


def _checked_boxes(given: Any) -> Any:
    for text in [given] if isinstance(given, str) else given or ():
        parse_box(text)
    return given


def day_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=parse_day, metavar="YYYY-MM-DD", help=description)


Paths = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH...",
        help="Level 1 files or sample tables, or folders of them, searched recursively.",
    ),
]
DataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", help="Where the monitor keeps its state.", show_default=False),
]
BoxOption = Annotated[
    str | None,
    box_option("--bbox", "A region in degrees, such as 67,25,73,28.5."),
]
Regions = Annotated[
    list[str] | None,
    box_option(
        "--bbox",
        "A region in degrees, such as 67,25,73,28.5. Repeat it for more; the data directory "
        "remembers them.",
    ),
]
Port = Annotated[
    int | None,
    typer.Option("--port", min=0, max=65535, help="Of the API and web map. [default: 8000]"),
]
Since = Annotated[
    date | None,
    day_option("--since", "Also fetch the files from this day on."),
]
WatchFolder = Annotated[
    Path | None,
    typer.Option("--watch", metavar="DIR", help="Take files from a folder, not from PO.DAAC."),
]
Webhooks = Annotated[
    list[str] | None,
    typer.Option(
        "--webhook",
        metavar="URL",
        help="Send each alert here, signed with FLOODGLINT_WEBHOOK_SECRET. It can be repeated.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
TableDate = Annotated[
    date | None, day_option("--date", "The day of a table that has no time column.")
]
