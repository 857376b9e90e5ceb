"""The window from the archive, after Redis was lost."""

from datetime import date

from floodglint.common.errors import NotFoundError
from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.host import stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.schemas.window import window_start
from floodglint.services.monitor.pipeline import Pipeline, by_day


def rebuild_window(
    settings: Settings, *, since: date | None = None, reporter: Reporter = LOG
) -> tuple[date, int]:
    """Restore the window, and the maps from `since` on. Gives its end, and how many alerts."""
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

        with (
            stop_signals() as stopping,
            Pipeline.running(monitor, stopping, reporter=reporter) as pipeline,
        ):
            # The first window goes as one change: a map of a part of it would be a worse map.
            opening = [(day, of_day) for day, of_day in days if window_start(first) <= day <= first]
            pipeline.play(mode, opening)
            for later in reporter.progress([each for each in days if each[0] > first], "Replaying"):
                pipeline.play(mode, [later])
            pipeline.report_alerts()
            pipeline.finish_deliveries()
    return last, pipeline.new_alerts
