"""`floodglint rebuild`: the window from the archive, after Redis was lost."""

from datetime import date
from typing import Annotated

from floodglint.common.phrases import counted
from floodglint.services.cli import console
from floodglint.services.cli.options import DataDir, day_option


def rebuild(
    since: Annotated[
        date | None, day_option("--since", "Also make the maps and events from this day on again.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Restore the window and its map from the archive, without downloading anything.

    Example: floodglint rebuild --since 2022-07-01
    """
    from floodglint.common.config import load_settings
    from floodglint.common.errors import NotFoundError
    from floodglint.common.runtime.host import stop_signals
    from floodglint.common.runtime.logs import start_logging
    from floodglint.common.runtime.monitor import Monitor
    from floodglint.schemas.maps import Mode
    from floodglint.schemas.window import window_start
    from floodglint.services.monitor.pipeline import Pipeline, by_day

    settings = load_settings(data_dir=data_dir)
    start_logging(settings.log_format or "text", "warning")
    with Monitor.open(settings) as monitor, monitor.directory.sole_writer():
        monitor.baseline.check_screening(settings.screening)
        entries = [entry for entry in monitor.archive.entries() if entry.monitored]
        days = [(day, of_day) for day, of_day in by_day(entries) if day]
        if not days:
            raise NotFoundError(f"the archive in {settings.data_dir} has no monitored samples")
        mode = Mode.LIVE if monitor.directory.record.live else Mode.REPLAY
        if any(entry.simulated for entry in entries):
            mode = Mode.SIMULATED
        last = days[-1][0]
        first = min((day for day, _ in days if day >= (since or last)), default=last)

        with stop_signals() as stopping, Pipeline.running(monitor, stopping) as pipeline:
            # The first window goes as one change: a map of a part of it would be a worse map.
            opening = [(day, of_day) for day, of_day in days if window_start(first) <= day <= first]
            pipeline.play(mode, opening)
            for later in console.progress([each for each in days if each[0] > first], "Replaying"):
                pipeline.play(mode, [later])
            pipeline.print_alerts()
            pipeline.finish_deliveries()
    console.say(
        f"Restored the window that ends on {last}, "
        f"and raised {counted(pipeline.new_alerts, 'alert')}."
    )
