"""The live monitor, in one process."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from floodglint.common.errors import NotFoundError, PermanentError, RetryableError
from floodglint.common.progress import LOG, Reporter
from floodglint.common.regions import parse_regions
from floodglint.common.runtime.host import persist, stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.baseline import BaselineStore, uncovered
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.services.detector.upkeep import Upkeep
from floodglint.services.ingestor.history import History
from floodglint.services.ingestor.podaac.client import Podaac
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.monitor.first_baseline import FirstBaseline, first_history
from floodglint.services.monitor.hosting import feeding_live
from floodglint.services.monitor.pipeline import OUTAGE_TIMEOUT_S, Pipeline


@dataclass(frozen=True)
class RunResult:
    map_end: date | None
    new_alerts: int
    failed_files: int
    failed_history_files: int


def run_monitor(
    settings: Settings,
    *,
    once: bool = False,
    since: date | None = None,
    watch: Path | None = None,
    webhooks: Sequence[str] = (),
    webhook_kind: KindChoice = KindChoice.UNUSUAL,
    agrees_to: Callable[[History], bool] | None = None,
    reporter: Reporter = LOG,
) -> RunResult | None:
    """Run until a signal. With `once`, poll, finish the work, and give what came of it.

    `agrees_to` asks the user about the history for a first baseline, if no setting has answered.
    """
    directory = DataDirectory.create(settings.data_dir)
    with directory.sole_writer(), ExitStack() as stack:
        if agrees_to and not (once or watch):
            settings = _with_answer(directory, settings, agrees_to)
        stopping = stack.enter_context(stop_signals())
        monitor = stack.enter_context(Monitor.connect(settings, directory))
        stack.enter_context(feeding_live(directory, settings, watch))
        persist(monitor.check, stopping, OUTAGE_TIMEOUT_S if once else math.inf)
        ingestor = Ingestor(monitor, Mode.LIVE, since=since, watch=watch, once=once)
        upkeep, ledger = Upkeep(monitor, stopping), Ledger(monitor.state)
        open_before = set(ledger.open_files())
        history = FirstBaseline(monitor, ingestor, stopping, once=once)
        services = [*ingestor.services, history, *([] if once else [upkeep])]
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
            pipeline.drain(lambda: history.is_idle and ingestor.is_idle())
            upkeep.do_what_is_due()
            monitor.window.use_baseline(monitor.baseline.record.generation)
            pipeline.drain(ingestor.is_idle)  # A new baseline makes the map again.
            pipeline.report_alerts()
            pipeline.finish_deliveries()
        if history.failure:  # Only now, so that the alerts of new files have gone out.
            raise PermanentError(history.failure)
        days = monitor.maps.days()
        failed = [each for each in ledger.open_files() if each.cause and each not in open_before]
    latest = days[-1] if days else None
    return RunResult(latest, pipeline.new_alerts, len(failed), history.failed_files)


def _with_answer(
    directory: DataDirectory, settings: Settings, agrees_to: Callable[[History], bool]
) -> Settings:
    directory = directory.including(parse_regions(settings.bbox))
    whole = [part for part in BaselineStore(directory).record.parts if not part.provisional]
    if (
        settings.ingest.fetch_history is not None
        or HistoryStore(directory).record.is_agreed
        or not uncovered(directory.regions, whole)
    ):
        return settings
    try:
        with (
            Podaac(settings, directory.scratch) as podaac,
            first_history(directory, settings, podaac) as history,
        ):
            answer = agrees_to(history)
    except (RetryableError, NotFoundError):
        return settings  # With no size to tell, the monitor starts, and says how to agree.
    ingest = settings.ingest.model_copy(update={"fetch_history": answer})
    return settings.model_copy(update={"ingest": ingest})
