"""`floodglint demo`: the whole system on a simulated flood."""

import os
import sys
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import Port, Webhooks


def demo(
    port: Port = None,
    once: Annotated[
        bool, typer.Option("--once", help="Play the flood without pauses, and exit at its end.")
    ] = False,
    webhooks: Webhooks = None,
    data_dir: Annotated[
        Path | None,
        typer.Option("--data-dir", help="Keep the results here. By default they are deleted."),
    ] = None,
) -> None:
    """Watch a simulated flood rise and fall, with no account and no network.

    The live monitor polls a local stand-in for PO.DAAC, which lists a day of files each second.

    Example: floodglint demo --port 8000
    """
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.simulator.demo import run_demo

    start_logging("text", "warning")
    run_demo(data_dir, port, webhooks or (), once=once, on_serving=_show, reporter=console.TERMINAL)


def _show(url: str) -> None:
    """Open a browser if someone is watching, unless it would be one that takes the terminal."""
    has_screen = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if has_screen and sys.stderr.isatty():
        webbrowser.open(url)
