"""The detector: maps each changed tile, and when all are mapped, follows the floods on them."""

import logging
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from typing import Final

from prometheus_client import Counter

from floodglint.common.bus.inbox import Inbox, one_by_one
from floodglint.common.bus.interface import Topic
from floodglint.common.cores import thread_count
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.events.flood_cells import TRACKED_LAYERS
from floodglint.common.science.events.tracking import EventChange, track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import part_of_tile
from floodglint.common.store.window import Progress
from floodglint.schemas.maps import TileSummary
from floodglint.schemas.messages import TileChanged
from floodglint.services.detector.alerts import alert_of, begin_rings, in_order_of_telling
from floodglint.services.detector.exposure import described
from floodglint.services.detector.mapping import map_jobs
from floodglint.services.detector.provisional import with_doubts
from floodglint.services.detector.shared_mapping import SharedMapping
from floodglint.services.detector.tracked_tiles import tiles_to_track
from floodglint.services.detector.unwatched import confined, watched_part

_log = logging.getLogger(__name__)
_ALERTS = Counter("floodglint_alerts", "Alerts raised", ["type"])

_TILES_AT_ONCE: Final = 32
"""Two columns of the globe: enough for two processes to share, in a step of a second or two."""


class Detector:
    name = "detector"

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._mapping = SharedMapping(monitor)
        decode = one_by_one(TileChanged.model_validate_json)
        self._inbox = Inbox(monitor.bus, Topic.TILES, self.name, decode, limit=_TILES_AT_ONCE)

    def step(self) -> None:
        try:
            self._step()
        except Exception:
            # An outage may be long, and Redis may come back with other samples under this serial.
            self._mapping.end_pass()
            raise

    def close(self) -> None:
        self._mapping.end_pass()
        self._inbox.close()

    def _step(self) -> None:
        monitor = self._monitor
        monitor.baseline.check_screening(monitor.settings.screening)
        monitor.window.use_baseline(monitor.baseline.record.generation)
        with self._inbox.take(wait_s=0.2) as changes:
            if tiles := monitor.window.stale_among([change.tile for change in changes]):
                self._map(tiles)
            progress = monitor.window.progress()
            if progress.is_mapped:
                self._mapping.end_pass()
            if progress.is_mapped and not progress.tracked:
                self._track(progress)

    def _map(self, tiles: Sequence[int]) -> None:
        monitor = self._monitor
        progress = monitor.window.progress()
        regions = [Grid.covering(region) for region in monitor.directory.regions]
        parts = {tile: part for tile in tiles if (part := part_of_tile(tile, regions))}
        monitor.maps.skip((tile for tile in tiles if tile not in parts), progress.serial)
        self._mapping.map(map_jobs(monitor, parts, progress.serial), progress.stale_tiles)

    def _changes(self, day: date, summaries: Mapping[int, TileSummary]) -> list[EventChange]:
        monitor, settings = self._monitor, self._monitor.settings.events
        regions = [Grid.covering(region) for region in monitor.directory.regions]
        changes, events = {}, []
        for event in monitor.events.open_events():
            if change := confined(event, regions, day, settings.end_area_km2):
                changes[event.event_id], event = change, change.event
            if event.is_open:
                events.append(event)
        stored = monitor.maps.tiles(day, tiles_to_track(summaries, events), TRACKED_LAYERS)
        maps = (watched_part(each, regions) for each in stored)
        for change in with_doubts(
            track(events, maps, day, settings), monitor.baseline.record.parts
        ):
            changes.pop(change.event.event_id, None)
            changes[change.event.event_id] = change
        return in_order_of_telling(changes.values())

    def _track(self, progress: Progress) -> None:
        monitor, day = self._monitor, progress.end
        if day is None:  # The window has been cleared.
            return
        summaries = monitor.maps.summaries(day)
        tracked = self._changes(day, summaries)
        with ThreadPoolExecutor(thread_count()) as pool:
            rings = begin_rings(tracked, pool)
            exposures, outlines = described(monitor, (change.event for change in tracked))
        changes = [
            (
                change.event,
                None
                if change.announce is None
                else alert_of(
                    change.announce,
                    change.event,
                    progress.mode,
                    sequence=monitor.events.alert_count(change.event.event_id) + 1,
                    tiles=summaries,
                    now=datetime.now(UTC),
                    exposure=exposures[change.event.event_id],
                    rings=rings[change.event.event_id].result(),
                ),
            )
            for change in tracked
        ]
        if monitor.events.commit(progress.serial, day, progress.mode, changes, exposures, outlines):
            for alert in filter(None, (alert for _, alert in changes)):
                _ALERTS.labels(alert.type).inc()
                _log.info(
                    "%s: %s, %.0f km²",
                    alert.type,
                    alert.data.event_id,
                    alert.data.flooded_km2,
                    extra={"alert_id": alert.data.alert_id},
                )
            monitor.events.expire_outlines(day, monitor.settings.exposure.outline_days)
