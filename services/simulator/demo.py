"""The demo: the live monitor on a simulated flood, served by the stand-in."""

import shutil
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Final

from pydantic import SecretStr

from floodglint.common.config import load_settings
from floodglint.common.errors import StoppedEarlyError
from floodglint.common.formats.exposure.rasters import Meaning
from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.host import stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.ledger import Ledger
from floodglint.schemas.exposure import ExposureKind
from floodglint.schemas.ingest import IngestSettings
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.services.detector.baseline import build_from_archive
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.service import Ingestor
from floodglint.services.monitor.exposure import import_districts, import_raster
from floodglint.services.monitor.pipeline import Pipeline
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.people import write_cropland, write_districts, write_population
from floodglint.services.simulator.podaac import StandIn
from floodglint.services.simulator.presets import DEMO_DAYS, DEMO_HISTORY_DAYS, demo_scene
from floodglint.services.simulator.table import write_table

_SCENE: Final = demo_scene()
_DAY_S: Final = 1.0
_SPACECRAFT: Final = (1, 2, 3, 4, 5, 7, 8)
"""Number 6 fell silent in 2022."""


def run_demo(
    data_dir: Path | None,
    port: int | None,
    webhooks: Sequence[str],
    *,
    once: bool,
    on_serving: Callable[[str], None] = lambda _: None,
    reporter: Reporter = LOG,
) -> None:
    """Unless `once`, it gives `on_serving` the web map's URL, and serves until a signal."""
    reporter.say(
        "This is a simulation: the place is real, and its water, people and districts are not."
    )
    with ExitStack() as stack:
        stopping = stack.enter_context(stop_signals())
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="floodglint-demo-")))
        stand_in = stack.enter_context(StandIn())
        directory = DataDirectory.create(data_dir or scratch / "data", simulated=True)
        settings = _settings(directory.path, port, stand_in)
        stack.enter_context(directory.sole_writer())
        _start_afresh(directory)
        _build_baseline(directory, settings, scratch, reporter)
        _import_exposure(directory, scratch)
        monitor = stack.enter_context(Monitor.connect(settings, directory))
        listed = _list_files(stand_in, scratch, DEMO_DAYS[0])
        ingestor = Ingestor(monitor, Mode.SIMULATED)
        pipeline = stack.enter_context(
            Pipeline.running(
                monitor,
                stopping,
                ingestor.services,
                webhooks=webhooks,
                with_api=True,
                reporter=reporter,
            )
        )
        reporter.say(f"The map is at {pipeline.url}. Playing {len(DEMO_DAYS)} days:")
        if not once:
            on_serving(f"{pipeline.url}/")

        ledger = Ledger(monitor.state)
        with suppress(StoppedEarlyError):
            for day in (*DEMO_DAYS[1:], None):
                next_day_at = time.monotonic() + (0 if once else _DAY_S)
                pipeline.drain(partial(_has_read, ledger, listed))
                pipeline.report_alerts()
                if day and not stopping.wait(max(next_day_at - time.monotonic(), 0)):
                    listed += _list_files(stand_in, scratch, day)
            pipeline.finish_deliveries()
            if not once:
                reporter.say(f"The flood is over. {pipeline.url} plays it again; Ctrl-C stops.")
                stopping.wait()


def _settings(data_dir: Path, port: int | None, stand_in: StandIn) -> Settings:
    """Of the user's own settings only a few apply, so that no real server or subscriber is used."""
    own = load_settings(api={"port": port})
    if "port" not in own.api.model_fields_set and not _is_free(own.api.host, own.api.port):
        own = load_settings(api={"port": 0})
    return Settings(
        data_dir=data_dir,
        api=own.api,
        api_token=own.api_token,
        webhook_secret=own.webhook_secret,
        cmr_url=stand_in.cmr_url,
        earthdata_token=SecretStr(stand_in.token),
        ingest=IngestSettings(login_url=stand_in.login_url, poll_s=_DAY_S / 5),
    )


def _is_free(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_server((host, port)):
        return True
    return False


def _start_afresh(directory: DataDirectory) -> None:
    """Only an earlier demo can have left anything in a directory that is marked as simulated."""
    for folder in (directory.archive, directory.baseline, directory.valkey):
        shutil.rmtree(folder, ignore_errors=True)


def _build_baseline(
    directory: DataDirectory, settings: Settings, scratch: Path, reporter: Reporter
) -> None:
    directory.remember(_SCENE.box)
    reporter.say("Simulating two years of history, and building the baseline from them…")
    days = reporter.progress(DEMO_HISTORY_DAYS, "Simulating")
    history = write_table(scratch / "history.parquet", _SCENE, days)
    entry = Intake(directory, settings.screening, monitored=False).take_file(history)
    build_from_archive(directory, _SCENE.box, [(entry, day) for day in entry.days], settings)


def _import_exposure(directory: DataDirectory, scratch: Path) -> None:
    import_districts(directory, write_districts(scratch, _SCENE.box), replace=True)
    for kind, write in (
        (ExposureKind.POPULATION, write_population),
        (ExposureKind.CROPLAND, write_cropland),
    ):
        import_raster(directory, write(scratch, _SCENE.box), Meaning(kind), replace=True)


def _list_files(stand_in: StandIn, folder: Path, day: date) -> int:
    """Write and list a day's files, and count them."""
    paths = [path for n in _SPACECRAFT if (path := write_granule(folder, _SCENE, n, day))]
    for path in paths:
        stand_in.add(path)
    return len(paths)


def _has_read(ledger: Ledger, count: int) -> bool:
    feed = ledger.status(datetime.now(UTC))
    return feed.done_files + feed.failed_files >= count and ledger.is_drained
