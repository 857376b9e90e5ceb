"""Arguments that several commands share.

Command modules are imported for `--help`, so they import only typer, this module and `console` at
the top, and the heavy libraries inside the command.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final

import typer

if TYPE_CHECKING:
    from floodglint.schemas.box import Box

BOX_HELP: Final = "A region in degrees, such as 67,25,73,28.5, or a province or country by name."

_DAY_FORMS: Final = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")


def parse_day(text: str) -> date:
    """Any form that can be read only one way, which 11/09/2022 cannot."""
    with suppress(ValueError):
        return date.fromisoformat(text.strip())
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    spaced = " ".join("sep" if word == "sept" else word for word in words)
    for form in _DAY_FORMS:
        with suppress(ValueError):
            return datetime.strptime(spaced, form).replace(tzinfo=UTC).date()
    raise typer.BadParameter(f"{text!r} is not a date; write it as YYYY-MM-DD, or as 11 Sep 2022")


def _parse_map_day(text: str) -> date | None:
    return None if text.strip().lower() == "latest" else parse_day(text)


def _parse_last_map_day(text: str) -> date:
    return _parse_map_day(text) or date.max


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
    if isinstance(given, str):
        return _in_degrees(given)
    return given and [_in_degrees(text) for text in given]


def _in_degrees(text: str) -> str:
    from floodglint.common.regions import is_place_name

    box = parse_box(text)
    if not is_place_name(text):
        return text
    typer.echo(f"Taking {text} as the box {box}.", err=True)
    return str(box)


def day_option(name: str, description: str) -> Any:
    return typer.Option(name, parser=parse_day, metavar="YYYY-MM-DD", help=description)


def map_day_option(name: str, description: str) -> Any:
    """A day that picks a stored map. `latest` is None, as when it is left out."""
    return typer.Option(name, parser=_parse_map_day, metavar="YYYY-MM-DD|latest", help=description)


def last_map_day_option(name: str, description: str) -> Any:
    """The end of a period of stored maps. `latest` leaves it open, and still asks for a period."""
    return typer.Option(
        name, parser=_parse_last_map_day, metavar="YYYY-MM-DD|latest", help=description
    )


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
    box_option("--bbox", BOX_HELP),
]
Regions = Annotated[
    list[str] | None,
    box_option(
        "--bbox",
        f"{BOX_HELP} Repeat it for more; the data directory remembers them.",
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
FetchHistory = Annotated[
    bool | None,
    typer.Option(
        "--history/--no-history",
        help="Download two years for a baseline while it runs, if there is none; or do not.",
        show_default=False,
    ),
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
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before a large fetch.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
TableDate = Annotated[
    date | None, day_option("--date", "The day of a table that has no time column.")
]
