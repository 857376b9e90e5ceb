"""`floodglint run`: the live monitor, in one process."""

from typing import Annotated

import typer

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, Port, Regions, Since, Watch, Webhooks


def run(
    bbox: Regions = None,
    port: Port = None,
    once: Annotated[
        bool, typer.Option("--once", help="Poll, finish the work and exit, serving no web map.")
    ] = False,
    since: Since = None,
    watch: Watch = None,
    webhooks: Webhooks = None,
    data_dir: DataDir = None,
) -> None:
    """Run the live monitor: poll PO.DAAC, map, alert, and serve the web map.

    It needs EARTHDATA_TOKEN or a netrc entry, unless it watches a folder.

    Example: floodglint run --bbox=67,25,73,28.5 --webhook https://example.org/floods
    """
    import math

    from floodglint.common.config import load_settings
    from floodglint.common.runtime.host import persist, stop_signals
    from floodglint.common.runtime.logs import start_logging
    from floodglint.common.runtime.monitor import Monitor
    from floodglint.common.store.directory import DataDirectory
    from floodglint.common.store.ledger import Ledger
    from floodglint.schemas.maps import Mode
    from floodglint.services.detector.upkeep import Upkeep
    from floodglint.services.ingestor.service import Ingestor
    from floodglint.services.monitor.hosting import prepare_to_feed
    from floodglint.services.monitor.pipeline import PATIENCE_S, Pipeline

    settings = load_settings(data_dir=data_dir, bbox=bbox, api={"port": port})
    start_logging(settings.log_format or "text", settings.log_level)
    directory = DataDirectory.create(settings.data_dir)
    with (
        directory.sole_writer(),
        stop_signals() as stopping,
        Monitor.connect(settings, directory) as monitor,
    ):
        prepare_to_feed(directory, settings, live=True)
        persist(monitor.check, stopping, PATIENCE_S if once else math.inf)
        ingestor = Ingestor(monitor, Mode.LIVE, since=since, watch=watch, once=once)
        upkeep, ledger = Upkeep(monitor, stopping), Ledger(monitor.state)
        open_before = set(ledger.open_files())
        services = ingestor.services if once else [*ingestor.services, upkeep]
        with Pipeline.running(
            monitor, stopping, services, webhooks=webhooks or (), with_api=not once
        ) as pipeline:
            pipeline.warn_of_missing_baseline()
            if not once:
                regions = " and ".join(map(str, directory.regions))
                console.say(f"Watching {regions}. The map is at {pipeline.url}; Ctrl-C stops.")
                stopping.wait()
                return
            pipeline.drain(ingestor.is_idle)
            upkeep.do_what_is_due()
            pipeline.drain(ingestor.is_idle)  # A new baseline makes the map again.
            pipeline.print_alerts()
            pipeline.finish_deliveries()
        days = monitor.maps.days()
        failed = [each for each in ledger.open_files() if each.cause and each not in open_before]

    latest = f"The map ends on {days[-1]}" if days else "There is no map yet"
    console.say(f"{latest}; {counted(pipeline.new_alerts, 'new alert')}.")
    if failed:
        console.say(f"{counted(len(failed), 'file')} could not be read: see `floodglint files`.")
        raise typer.Exit(console.SOME_FILES_FAILED)
