"""Ceasing to watch a region."""

from contextlib import ExitStack

from floodglint.common.errors import PermanentError
from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.host import stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.pipeline import Pipeline


def forget_region(settings: Settings, region: Box, reporter: Reporter = LOG) -> None:
    """Its floods end, and subscribers are told: by the monitor if it is running, or else now."""
    with Monitor.open(settings) as monitor, ExitStack() as stack:
        monitor.directory.forget(region)
        monitor.window.outdate()
        if not monitor.events.open_count():
            return
        try:
            stack.enter_context(monitor.directory.sole_writer())
        except PermanentError:
            reporter.say("The running monitor will end the floods that are no longer watched.")
            return
        stopping = stack.enter_context(stop_signals())
        pipeline = stack.enter_context(Pipeline.running(monitor, stopping, reporter=reporter))
        pipeline.settle()
        pipeline.report_alerts()
        pipeline.finish_deliveries()
