"""What a user should be told about a monitor's status, with what to do about it."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Final

from floodglint.common.phrases import counted, duration
from floodglint.common.runtime.history_words import progress_words, provisional_words
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.store.baseline import BaselineStore, uncovered, uppermost
from floodglint.common.store.directory import DataDirectory
from floodglint.common.store.history import HistoryStore
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.status import Notice, Status
from floodglint.schemas.stored import BaselinePart

OLD_DATA_S: Final = 10 * 86_400
"""NASA lists a file about six days after its observations. Well past that, something is wrong."""

SEASONAL_DAYS: Final = 330
"""A baseline that spans less has not seen every month."""


def notices_of(status: Status) -> Iterator[Notice]:
    yield from _about_the_map(status)
    window_end = status.map.window_end if status.map else None
    yield from _about_baselines(status.regions, status.baseline, status.history_agreed, window_end)
    yield from _about_the_history(status)
    yield from _about_the_feed(status)
    if failed := status.deliveries.failed:
        yield Notice(
            code="failed_deliveries",
            level="warning",
            message=f"{counted(failed, 'alert')} could not be delivered. "
            "`floodglint deliveries` lists them and sends them again.",
        )


def _about_the_map(status: Status) -> Iterator[Notice]:
    if status.mode is Mode.SIMULATED:
        message = "Simulated data: nothing here was observed."
        yield Notice(code="simulated", level="info", message=message)
    elif status.mode is Mode.REPLAY:
        message = "A replay of past files: this is not the present."
        yield Notice(code="replay", level="info", message=message)
    if status.map is None:
        queued = status.feed.queued_files + status.feed.backfill_files
        advice = (
            f"It comes with the first of {counted(queued, 'file')} now being read."
            if queued
            else "`floodglint run` or `floodglint replay` makes one."
        )
        yield Notice(code="no_map", level="info", message=f"There is no map yet. {advice}")
    elif status.mode is Mode.LIVE and (status.map.age_s or 0) > OLD_DATA_S:
        yield Notice(
            code="old_data",
            level="warning",
            message=f"The newest sample is {duration(status.map.age_s or 0)} old, where about "
            "6 days is usual. `floodglint doctor` looks for the cause.",
        )


def baseline_notices(directory: DataDirectory, window_end: date | None = None) -> list[Notice]:
    parts, history = BaselineStore(directory).record.parts, HistoryStore(directory).record
    return list(_about_baselines(directory.regions, parts, history.is_agreed, window_end))


def _about_baselines(
    regions: Sequence[Box], parts: Sequence[BaselinePart], is_agreed: bool, window_end: date | None
) -> Iterator[Notice]:
    for region in uncovered(regions, parts):
        if is_agreed:
            message = (
                f"No baseline covers {region} yet. Until one is usable, water there is mapped as "
                "class 4, and floods raise no alert."
            )
        else:
            message = (
                f"No baseline covers {region}, so floods there may show as class 4 and raise no "
                "alert, or seasonal water may raise one of low confidence. Start with `floodglint "
                "run --history` (or set `ingest.fetch_history`) to download two years meanwhile. "
                f"Or run `floodglint baseline build --bbox={region} --from DATE --to DATE` for a "
                "year or more, or `floodglint baseline import MASK` to start now."
            )
        yield Notice(code="no_baseline", level="warning", message=message)
    for part in uppermost(parts):
        if part.provisional:
            if any(Grid.covering(part.box).overlaps(Grid.covering(each)) for each in regions):
                is_blind = window_end is not None and not part.provisional.can_judge(window_end)
                blind = f"No flood alert can be raised in {part.box} just now. "
                advice = " `floodglint run --history` completes it."
                yield Notice(
                    code="no_baseline" if is_blind else "weak_baseline",
                    level="info" if window_end and is_agreed and not is_blind else "warning",
                    message=blind * is_blind + provisional_words(part) + advice * (not is_agreed),
                )
            continue
        if part.refresh_error:
            yield Notice(
                code="weak_baseline",
                level="warning",
                message=f"The baseline of {part.box} is no longer refreshed, so it learns no new "
                f"season or lake: {part.refresh_error}. Restore the files, or run `floodglint "
                f"baseline build --bbox={part.box}`, which takes what the archive still has.",
            )
        if part.first_day is None or part.last_day is None:
            weakness = "is an imported mask"
        elif (days := (part.last_day - part.first_day).days + 1) < SEASONAL_DAYS:
            weakness = f"spans only {counted(days, 'day')}"
        else:
            continue
        yield Notice(
            code="weak_baseline",
            level="info",
            message=f"The baseline of {part.box} {weakness}, so it does not know every season and "
            "alerts carry lower confidence. Build it from a year or more to mend that.",
        )


def _about_the_history(status: Status) -> Iterator[Notice]:
    history = status.history
    if status.history_agreed or (history and history.state != "stopped"):
        how_far = progress_words(history) if history else "its files are not listed yet"
        is_stopped = history is not None and history.state == "stopped"
        yield Notice(
            code="fetching_history",
            level="warning" if is_stopped else "info",
            message=f"History for the baseline: {how_far}."
            + " It goes on when the monitor is started." * is_stopped,
        )


def _about_the_feed(status: Status) -> Iterator[Notice]:
    feed = status.feed
    if feed.catching_up_to:
        message = f"Catching up: each day to {feed.catching_up_to} is being mapped in order."
        yield Notice(code="catching_up", level="info", message=message)
    if feed.poll_error:
        message = f"The latest poll failed: {feed.poll_error}"
        yield Notice(code="poll_failed", level="warning", message=message)
    if feed.is_stale:
        since = f" since {feed.last_listing:%Y-%m-%d}" if feed.last_listing else ""
        yield Notice(
            code="stale_feed",
            level="warning",
            message=f"No new file has been listed{since}. Check that the ingestor is running, "
            "and whether PO.DAAC has announced an outage or a new collection.",
        )
    if feed.failed_files:
        yield Notice(
            code="failed_files",
            level="warning",
            message=f"{counted(feed.failed_files, 'file')} could not be read, so samples are "
            "missing. `floodglint files` says why.",
        )
