"""`floodglint stand-in`: NASA's hosts, imitated on this machine."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console

if TYPE_CHECKING:
    from floodglint.services.simulator.podaac import StandIn


def stand_in(
    folder: Annotated[
        Path | None,
        typer.Argument(
            help="Level 1 files under NASA's names, to serve in place of simulated ones."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The catalogue's port; 0 is any free one.")
    ] = 0,
) -> None:
    """Imitate NASA's catalogue, login and archive on this machine, to try a live monitor.

    It prints the variables that point floodglint at it, and serves until it is stopped.

    Example: floodglint stand-in > stand-in.env
    """
    from tempfile import TemporaryDirectory

    from floodglint.common.runtime.host import stop_signals
    from floodglint.services.simulator.podaac import StandIn

    with (
        stop_signals() as stopping,
        TemporaryDirectory(prefix="floodglint-stand-in-") as made,
        StandIn(port) as hosts,
    ):
        advice = _serve_folder(hosts, folder) if folder else _serve_simulated(hosts, Path(made))
        exports = (f"export {name}={value}" for name, value in hosts.variables.items())
        print("\n".join(exports), flush=True)
        console.say(f"{advice}\nMaps and alerts will be labelled as simulated. Ctrl-C stops it.")
        stopping.wait()


def _serve_simulated(hosts: "StandIn", folder: Path) -> str:
    from datetime import UTC, datetime

    from floodglint.services.simulator.podaac.sample_archive import list_simulated

    archive = list_simulated(hosts, folder, datetime.now(UTC).date())
    first, last = archive.history
    where = f"--bbox={archive.box} --data-dir simulated"
    return (
        f"Serving {archive.files:,} simulated files, with a flood in those of {archive.recent[0]} "
        f"to {archive.recent[1]}. In another shell, set the variables and run:\n"
        f"  floodglint baseline build --from {first} --to {last} {where}\n"
        f"  floodglint run {where}"
    )


def _serve_folder(hosts: "StandIn", folder: Path) -> str:
    from floodglint.common.phrases import counted
    from floodglint.services.simulator.podaac.sample_archive import list_folder

    paths = list_folder(hosts, folder, console.TERMINAL)
    return (
        f"Serving {counted(len(paths), 'file')}. In another shell, set the variables and run:\n"
        "  floodglint run --bbox=W,S,E,N --data-dir simulated"
    )
