"""`floodglint demo`: the whole system on a simulated flood."""

from pathlib import Path
from typing import Annotated

import typer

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
    from floodglint.services.simulator.demo import rehearse

    rehearse(data_dir, port, webhooks or (), once=once)
