"""`floodglint status`: how old the data is, and what is waiting or has failed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from floodglint.common.phrases import counted, duration
from floodglint.services.cli.options import AsJson, DataDir

if TYPE_CHECKING:
    from floodglint.schemas.status import Status


def status(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """Show the data's age, NASA's delay and ours, coverage, backlog and failures.

    Example: floodglint status --json
    """
    from datetime import UTC, datetime

    from floodglint.common.config import load_settings
    from floodglint.common.runtime.conditions import present_conditions
    from floodglint.common.runtime.monitor import Monitor
    from floodglint.common.runtime.status import status_of
    from floodglint.schemas.conditions import Condition

    with Monitor.open(load_settings(data_dir=data_dir)) as monitor:
        found = status_of(monitor, datetime.now(UTC))
        conditions = present_conditions(monitor, found.now)
    if as_json:
        print(found.model_dump_json(indent=1))
        return
    for label, text in _rows(found):
        print(f"{label:<12}{text}")
    for notice in found.notices:
        print(f"\n{'Warning' if notice.level == 'warning' else 'Note'}: {notice.message}")
    # The notices have the other conditions. They are public, and these are the operator's own.
    for condition in (Condition.EXPIRING_TOKEN, Condition.FULL_DISK):
        if condition in conditions:
            print(f"\nWarning: {conditions[condition]}")


def _rows(found: "Status") -> Iterator[tuple[str, str]]:
    from floodglint.common.runtime.history_words import progress_words

    feed, deliveries = found.feed, found.deliveries
    yield "Regions", "; ".join(map(str, found.regions)) or "none"
    if latest := found.map:
        yield "Map", f"{latest.window_start} to {latest.window_end} ({found.mode})"
        if latest.newest_sample and latest.age_s is not None:
            observed = f"{latest.newest_sample:%Y-%m-%d %H:%M} UTC"
            yield "Data age", f"{duration(latest.age_s)}: the newest sample is of {observed}"
        shares = f"{latest.sampled_share:.0%} of cells sampled, {latest.judged_share:.0%} judged"
        yield "Coverage", shares
        events = f"{counted(found.open_events, 'open event')}, {counted(found.alerts, 'alert')}"
        areas = f"{latest.unusual_flood_km2:,.0f} km² unusual"
        if latest.no_baseline_km2:
            water = f"{latest.no_baseline_km2:,.0f} km² of water that has no baseline"
            areas = (
                f"{areas}, and {water}" if latest.unusual_flood_km2 else f"unknown, with {water}"
            )
        elif not (latest.judged_share or latest.unusual_flood_km2):
            areas = "unknown, with too few samples"
        yield "Floods", f"{areas}; {events} so far"
        if found.seasonal_alerts:
            seasonal = counted(found.open_seasonal_events, "open event")
            yield "Seasonal", f"{seasonal}, {counted(found.seasonal_alerts, 'alert')} so far"
    for part in found.baseline:
        yield "Baseline", f"{part.box} from {part.description}"
    if found.history:
        yield "History", progress_words(found.history)
    if feed.nasa_delay_s is not None:
        yield "NASA delay", f"{duration(feed.nasa_delay_s)}, from observation to listing"
    if feed.our_delay_s is not None:
        yield "Our delay", f"{duration(feed.our_delay_s)}, from listing to publication"
    if feed.last_poll:
        yield "Last poll", f"{duration((found.now - feed.last_poll).total_seconds())} ago"
    yield "Files", f"{feed.done_files:,} fetched, {feed.failed_files:,} failed"
    for failure in feed.failures:
        retry = "will be tried again" if failure.will_retry else "given up"
        yield "", f"{failure.name}: {failure.cause} ({retry})"
    waiting = (
        counted(feed.queued_files, "new file"),
        counted(feed.backfill_files, "backfill file"),
        counted(found.unmapped_tiles, "unmapped tile"),
    )
    yield "Backlog", ", ".join(waiting)
    sending = f"{deliveries.pending:,} pending, {deliveries.failed:,} failed"
    yield "Deliveries", f"{counted(deliveries.subscriptions, 'subscription')}; {sending}"
