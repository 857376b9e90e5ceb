"""What commands show: results on standard output, everything else on standard error."""

import os
import select
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Final

import typer

from floodglint.common.phrases import duration
from floodglint.common.progress import Item, Reporter

if TYPE_CHECKING:
    from floodglint.schemas.alerts import Alert
    from floodglint.services.ingestor.history import History
    from floodglint.services.monitor.inputs import FileCounts

SOME_FILES_FAILED: Final = 3
"""The exit status when the work was done except for some input files. 1 and 2 mean it was not."""

_ASK_ABOVE_BYTES: Final = 10**9


def say(message: str) -> None:
    """Tell the user something, as plain text on standard error."""
    print(message, file=sys.stderr, flush=True)


def report(error: BaseException) -> None:
    from floodglint.common.errors import in_words

    say(f"error: {in_words(error)}")


def can_ask() -> bool:
    """Whether there is a terminal, with this command in its foreground."""
    try:
        return sys.stderr.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (OSError, ValueError, AttributeError):  # The input is no terminal, or is closed.
        return False


def agrees(question: str, wait_s: int) -> bool:
    """No answer in that time is a no."""
    print(f"{question} [y/N, no after {wait_s} s]: ", end="", file=sys.stderr, flush=True)
    if not select.select([sys.stdin], [], [], wait_s)[0]:
        say("no")
        return False
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def expected_time(history: "History") -> str:
    whole = f"On a fast line that is roughly {duration(history.expected_s)}"
    if not 0 < history.expected_usable_s < history.expected_s:
        return f"{whole}."
    return f"{whole}, and {duration(history.expected_usable_s)} for a usable baseline."


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Iterate with a progress bar, where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        yield from bar.track(items, total=total, description=description)


def describe_alert(alert: "Alert") -> str:
    """An alert on one line."""
    data = alert.data
    lon, lat = data.centroid
    place = f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"
    kind = "seasonal" if data.kind == "seasonal" else f"{data.area_km2:,.0f} km² unusual"
    if data.change == "turned_unusual":
        kind = f"no longer seasonal: {kind}"
    merged = f", merged into {data.merged_into}" if data.merged_into else ""
    unwatched = ", no longer watched" * (data.change == "unwatched")
    place = f"{data.place} ({place})" if data.place else f"at {place}"
    people = ""
    if data.people is not None and data.is_open:
        lacking = f", {data.uncounted_km2:,.0f} km² not counted" * (data.uncounted_km2 >= 1)
        people = (
            f", up to {data.people:,} people living in it "
            f"({data.unobserved_km2:,.0f} km² unobserved{lacking})"
        )
    return (
        f"{data.window_end}  {alert.type:<13}  {data.event_id}  {data.flooded_km2:>7,.0f} km² "
        f"{place}, {kind}{people}, confidence {data.confidence:.2f}{merged}{unwatched} "
        f"({data.mode})"
    )


def exit_if_some_failed(files: "FileCounts") -> None:
    if files.failed:
        say(f"{files.failed:,} of {files.total:,} files could not be read.")
        raise typer.Exit(SOME_FILES_FAILED)


class _Terminal(Reporter):
    say = staticmethod(say)
    error = staticmethod(report)
    progress = staticmethod(progress)

    def __init__(self, *, asks: bool) -> None:
        self._asks = asks

    def warn(self, message: str) -> None:
        say(f"warning: {message}")

    def confirm_fetch(self, transfer_bytes: int) -> None:
        if self._asks and transfer_bytes > _ASK_ABOVE_BYTES and sys.stdin.isatty():
            typer.confirm("Go on?", default=True, abort=True, err=True)

    def alert(self, alert: "Alert") -> None:
        print(describe_alert(alert), flush=True)


def terminal(*, yes: bool) -> Reporter:
    """For a command that has `--yes`."""
    return _Terminal(asks=not yes)


TERMINAL: Final = terminal(yes=False)
