"""Importing population, cropland and districts, and counting the stored events by them."""

from collections.abc import Sequence
from pathlib import Path

from floodglint.common.errors import RetryableError
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.exposure.describing import describe
from floodglint.common.exposure.outlines import outline_of
from floodglint.common.formats.exposure.rasters import Meaning, blocks_to_read, read_amounts
from floodglint.common.formats.exposure.regridding import open_source
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.exposure import ExposureStore
from floodglint.schemas.alerts import EventState
from floodglint.schemas.box import Box
from floodglint.schemas.exposure import ExposureImport, FloodExposure
from floodglint.schemas.settings import Settings


def import_raster(
    directory: DataDirectory,
    path: Path,
    meaning: Meaning,
    boxes: Sequence[Box] = (),
    *,
    replace: bool = False,
    reporter: Reporter = LOG,
) -> ExposureImport:
    """Within the boxes; without any, within the regions; without those, all of it."""
    boxes = boxes or directory.regions
    with open_source(path) as source:
        blocks = reporter.progress(blocks_to_read(source, boxes), "Importing")
        amounts = read_amounts(source, meaning, boxes, blocks)
        store = ExposureStore(directory)
        return store.add_raster(meaning.kind, path.name, boxes, amounts, replace=replace)


def import_districts(
    directory: DataDirectory,
    path: Path,
    boxes: Sequence[Box] = (),
    *,
    name_field: str | None = None,
    code_field: str | None = None,
    replace: bool = False,
    reporter: Reporter = LOG,
) -> ExposureImport:
    from floodglint.services.monitor.district_file import read_districts

    found = read_districts(path, boxes, name_field, code_field)
    codes = f"codes from {found.code_field}" if found.code_field else "no codes (see --code-field)"
    reporter.say(f"Names from {found.name_field}, such as {found.districts[0].name}; {codes}.")
    return ExposureStore(directory).add_districts(
        path.name, boxes, found.districts, replace=replace
    )


def recount_events(settings: Settings, reporter: Reporter = LOG) -> None:
    """Bring every state of every event up to what is imported now."""
    if settings.redis_url is None and not DataDirectory(settings.data_dir).valkey.exists():
        return
    try:
        with Monitor.open(settings) as monitor:
            data = exposure_of(monitor.directory)

            def exposure(state: EventState) -> FloodExposure:
                outline = outline_of(monitor, state)
                return describe(state, outline, data, settings.exposure) if outline else state

            ids = [event.event_id for event in monitor.events.all_events()]
            for event_id in reporter.progress(ids, "Counting events"):
                monitor.events.restate(event_id, exposure)
    except RetryableError as error:
        reporter.warn(f"past events keep their figures until the next import: {error}")
        return
    if ids:
        reporter.say(f"Counted {counted(len(ids), 'event')} again. Past alerts stay as they were.")
