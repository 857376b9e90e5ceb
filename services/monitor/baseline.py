"""Making the baseline of a data directory: from samples, or from an outside water mask."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from floodglint.common.errors import NotFoundError
from floodglint.common.phrases import counted
from floodglint.common.progress import LOG, Reporter
from floodglint.common.regions import covers, parse_regions
from floodglint.common.runtime.history_words import provisional_words
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_parts
from floodglint.common.store.baseline import BaselineStore
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.history import HistoryStore
from floodglint.common.store.kind import DataKind
from floodglint.schemas.box import Box
from floodglint.schemas.history import HistoryProgress, Provisional
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import BaselinePart
from floodglint.services.detector.baseline import (
    ArchivedDays,
    build_from_archive,
    fill_in_from_archive,
    import_mask,
    without_unfinished,
)
from floodglint.services.ingestor.intake import Intake
from floodglint.services.monitor.inputs import FileCounts, InputFiles

if TYPE_CHECKING:
    from floodglint.services.ingestor.history import History


@dataclass(frozen=True)
class BaselineSummary:
    part: BaselinePart
    known_share: float
    """Of the region's cells."""
    water_km2: float
    """Of reference water."""


def build_baseline(
    settings: Settings,
    paths: Sequence[Path] = (),
    *,
    first: date | None = None,
    last: date | None = None,
    fetch: bool = True,
    day: date | None = None,
    before_fetch: Callable[["History"], None] = lambda _: None,
    on_built: Callable[[BaselineSummary], None] = lambda _: None,
    reporter: Reporter = LOG,
) -> tuple[list[BaselineSummary], FileCounts]:
    """Build each region's baseline from the days `first` to `last`.

    The samples are those of `paths`; without any, PO.DAAC's from `first` on; failing that, the
    archive's. `before_fetch` is told what would be fetched, and may raise to prevent it. While
    files are fetched, a region that has no baseline is given a provisional one.
    """
    files, fetched, unfinished = InputFiles(paths, reporter), None, None
    is_fed = paths or (first and fetch)
    directory = (DataDirectory.create if is_fed else DataDirectory.open)(settings.data_dir)
    given = parse_regions(settings.bbox)
    directory = directory.including(given)
    watched = directory.required_regions()
    if paths:
        intake = Intake(directory, settings.screening, monitored=False)
        entries = files.archived(
            partial(intake.take_file, day=day), partial(intake.read_ahead, day=day), ddms=False
        )
        files.warn_of_swapped_axes(settings.screening, watched, day)
    elif first and fetch:
        from floodglint.services.ingestor.history import History
        from floodglint.services.monitor.history_build import HistoryBuild

        with History(directory, settings, first, last) as history:
            before_fetch(history)
            fetched = HistoryBuild(directory, settings, history, given or watched, reporter)
            files = fetched.take_all()
        entries = fetched.entries()
    else:
        entries = DataKind(directory).entries()
        unfinished = _unfinished_history(directory, first or date.min, last or date.max)
    days = [
        (entry, each)
        for entry in entries
        for each in entry.days
        if (first or date.min) <= each <= (last or date.max)
    ]
    built = []
    for region in given or watched:
        if unfinished:
            part = _build_meanwhile(directory, region, days, unfinished, settings, reporter)
        else:
            part = build_from_archive(directory, region, days, settings, watch=reporter.progress)
        directory.remember(region)
        built.append(_summary(directory, part))
        on_built(built[-1])
    if fetched:
        HistoryStore(directory).note_progress(None)
    return built, files.counts


def _unfinished_history(
    directory: DataDirectory, first: date, last: date
) -> HistoryProgress | None:
    """If any of its days are among these. Its months are counted on all of them."""
    history = HistoryStore(directory).record.progress
    if history is None or last < history.first_day or first > history.last_day:
        return None
    if history.done_files == history.files:  # It was stopped while the baseline was built.
        HistoryStore(directory).note_progress(None)
        return None
    is_cut = first > history.first_day or last < history.last_day
    return history.model_copy(update={"months": ()}) if is_cut else history


def _build_meanwhile(
    directory: DataDirectory,
    region: Box,
    days: ArchivedDays,
    history: HistoryProgress,
    settings: Settings,
    reporter: Reporter,
) -> BaselinePart:
    """Months with few files take seasonal water for a flood, so they make no full baseline."""
    parts, watch = BaselineStore(directory).record.parts, reporter.progress
    held = next((part for part in reversed(parts) if covers(part.box, region)), None)

    def warn(outcome: str) -> None:
        reporter.warn(
            f"only {history.done_files:,} of the history's {counted(history.files, 'file')} are "
            f"fetched, so {outcome}; `floodglint baseline build --from {history.first_day} "
            f"--to {history.last_day}` fetches the rest"
        )

    if held and held.origin == "built" and not held.provisional:
        warn("its days are left out")
        days = without_unfinished(history, days, held)
        return build_from_archive(directory, region, days, settings, watch=watch)
    basis = Provisional(files=history.done_files, of_files=history.files, months=history.months)
    if part := fill_in_from_archive(directory, region, days, settings, basis, watch=watch):
        warn("the baseline is provisional")
        reporter.say(provisional_words(part))
        return part
    if held is None:
        raise NotFoundError(f"there are no samples within {region} to build a baseline from")
    warn(f"{region} keeps the baseline that it has")
    return held


def import_baseline(
    settings: Settings,
    mask: Path,
    *,
    values: str | None = None,
    on_built: Callable[[BaselineSummary], None] = lambda _: None,
    reporter: Reporter = LOG,
) -> list[BaselineSummary]:
    """Take a water mask as each region's baseline. `values` says what its values mean."""
    from floodglint.common.formats.masks import open_mask

    built = []
    with open_mask(mask, values) as opened:
        reporter.say(f"Reading {mask} as {opened.read_as}.")
        directory = DataDirectory.create(settings.data_dir)
        for region in parse_regions(settings.bbox) or directory.remember():
            opened.check_meets(Grid.covering(region))
            part = import_mask(directory, region, mask, opened.fraction_on, watch=reporter.progress)
            directory.remember(region)
            built.append(_summary(directory, part))
            on_built(built[-1])
    return built


def _summary(directory: DataDirectory, part: BaselinePart) -> BaselineSummary:
    grid, known, water_km2 = Grid.covering(part.box), 0, 0.0
    for piece in map(BaselineStore(directory).read, tile_parts(grid)):
        known += int(piece.known.sum())
        water_km2 += float((piece.reference_water * piece.grid.areas_km2).sum())
    return BaselineSummary(part, known / grid.size, water_km2)
