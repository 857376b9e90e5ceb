"""The live monitor, in one process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.host import persist, stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.services.detector.upkeep import Upkeep
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.monitor.hosting import feeding_live
from floodglint.services.monitor.pipeline import OUTAGE_TIMEOUT_S, Pipeline


@dataclass(frozen=True)
class RunResult:
    map_end: date | None
    new_alerts: int
    failed_files: int


def run_monitor(
    settings: Settings,
    *,
    once: bool = False,
    since: date | None = None,
    watch: Path | None = None,
    webhooks: Sequence[str] = (),
    webhook_kind: KindChoice = KindChoice.UNUSUAL,
    reporter: Reporter = LOG,
) -> RunResult | None:
    """Run until a signal. With `once`, poll, finish the work, and give what came of it."""
    directory = DataDirectory.create(settings.data_dir)
    with (
        directory.sole_writer(),
        stop_signals() as stopping,
        Monitor.connect(settings, directory) as monitor,
        feeding_live(directory, settings),
    ):
        persist(monitor.check, stopping, OUTAGE_TIMEOUT_S if once else math.inf)
        ingestor = Ingestor(monitor, Mode.LIVE, since=since, watch=watch, once=once)
        upkeep, ledger = Upkeep(monitor, stopping), Ledger(monitor.state)
        open_before = set(ledger.open_files())
        services = ingestor.services if once else [*ingestor.services, upkeep]
        with Pipeline.running(
            monitor,
            stopping,
            services,
            webhooks=webhooks,
            webhook_kind=webhook_kind,
            reporter=reporter,
            with_api=not once,
        ) as pipeline:
            pipeline.warn_of_missing_baseline()
            if not once:
                regions = " and ".join(map(str, directory.regions))
                reporter.say(f"Watching {regions}. The map is at {pipeline.url}; Ctrl-C stops.")
                stopping.wait()
                return None
            pipeline.drain(ingestor.is_idle)
            upkeep.do_what_is_due()
            pipeline.drain(ingestor.is_idle)  # A new baseline makes the map again.
            pipeline.report_alerts()
            pipeline.finish_deliveries()
        days = monitor.maps.days()
        failed = [each for each in ledger.open_files() if each.cause and each not in open_before]
    return RunResult(days[-1] if days else None, pipeline.new_alerts, len(failed))
