"""`floodglint files`: the files that are not done."""

from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir

if TYPE_CHECKING:
    from floodglint.schemas.ingest import OpenFile


def files(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only these files.")
    ] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Queue the failed files again.")] = False,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """List the files that have failed or are still to be read, or have failed ones read again.

    Example: floodglint files --retry
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.files import open_files

    listed = open_files(
        load_settings(data_dir=data_dir), names or (), retry=retry, reporter=console.TERMINAL
    )
    if as_json:
        print("[" + ",\n ".join(each.model_dump_json() for each in listed) + "]")
    elif listed:
        print("\n".join(map(_describe, listed)))
    else:
        console.say("No file has failed or is queued.")


def _describe(file: "OpenFile") -> str:
    from floodglint.common.phrases import counted

    line = f"{file.state:<8}  {file.name}"
    if file.cause:
        next_try = f", next at {file.next_try:%Y-%m-%d %H:%M} UTC" if file.next_try else ""
        line += f"  {file.cause} ({counted(file.attempts, 'attempt')}{next_try})"
    return line
