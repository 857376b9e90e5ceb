"""`floodglint run`: the live monitor, in one process."""

from typing import Annotated

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.alerts import WebhookKind, parse_kind
from floodglint.services.cli.options import DataDir, Port, Regions, Since, WatchFolder, Webhooks


def run(
    bbox: Regions = None,
    port: Port = None,
    once: Annotated[
        bool, typer.Option("--once", help="Poll, finish the work and exit, serving no web map.")
    ] = False,
    since: Since = None,
    watch: WatchFolder = None,
    webhooks: Webhooks = None,
    kind: WebhookKind = "unusual",
    data_dir: DataDir = None,
) -> None:
    """Run the live monitor: poll PO.DAAC, map, alert, and serve the web map.

    It needs EARTHDATA_TOKEN or a netrc entry, unless it watches a folder.

    Example: floodglint run --bbox=67,25,73,28.5 --webhook https://example.org/floods
    """
    from floodglint.common.config import load_settings
    from floodglint.common.runtime.logs import start_logging
    from floodglint.services.monitor.live import run_monitor

    settings = load_settings(data_dir=data_dir, bbox=bbox, api={"port": port})
    start_logging(settings.log_format or "text", settings.log_level)
    done = run_monitor(
        settings,
        once=once,
        since=since,
        watch=watch,
        webhooks=webhooks or (),
        webhook_kind=parse_kind(kind),
        reporter=console.TERMINAL,
    )
    if done is None:
        return
    latest = f"The map ends on {done.map_end}" if done.map_end else "There is no map yet"
    console.say(f"{latest}; {counted(done.new_alerts, 'new alert')}.")
    if done.failed_files:
        console.say(
            f"{counted(done.failed_files, 'file')} could not be read: see `floodglint files`."
        )
        raise typer.Exit(console.SOME_FILES_FAILED)
