"""The detector: maps each changed tile, and when all are mapped, follows the floods on them."""

import logging
from datetime import UTC, datetime

from prometheus_client import Counter, Histogram

from floodglint.common.bus.inbox import Inbox, one_by_one
from floodglint.common.bus.interface import Topic
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.classify import MARGIN_CELLS, classify
from floodglint.common.science.events.tracking import footprint, track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import part_of_tile, tile_of
from floodglint.common.store.window import Progress
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.messages import TileChanged
from floodglint.services.detector.alerts import alert_of

_log = logging.getLogger(__name__)
_TILE_SECONDS = Histogram("floodglint_tile_seconds", "Time taken to map one tile")
_ALERTS = Counter("floodglint_alerts", "Alerts raised", ["type"])


class Detector:
    name = "detector"

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        decode = one_by_one(TileChanged.model_validate_json)
        self._inbox = Inbox(monitor.bus, Topic.TILES, self.name, decode, limit=8)

    def step(self) -> None:
        monitor = self._monitor
        monitor.baseline.check_screening(monitor.settings.screening)
        monitor.window.use_baseline(monitor.baseline.record.generation)
        with self._inbox.take(wait_s=0.2) as changes:
            for change in changes:
                if monitor.window.is_stale(change.tile):
                    self._map(change.tile)
            progress = monitor.window.progress()
            if progress.is_mapped and not progress.tracked:
                self._track(progress)

    def close(self) -> None:
        self._inbox.close()

    def _map(self, tile: int) -> None:
        monitor = self._monitor
        serial = monitor.window.progress().serial
        part = part_of_tile(tile, map(Grid.covering, monitor.directory.regions))
        if part is None:
            monitor.maps.skip(tile, serial)
            return
        with _TILE_SECONDS.time():
            # With a margin, so that the tile's edge cannot show in its map.
            grid = part.padded(MARGIN_CELLS)
            window = monitor.window.read(grid)
            if window.end is None:
                return
            flood_map = classify(
                window.cells,
                grid,
                monitor.baseline.read(grid),
                ocean_mask(grid),
                window.end,
                monitor.settings.detection,
            )
            times_s = window.cells["time_s"][
                part.index(window.cells["row"], window.cells["col"]) >= 0
            ]
            newest = datetime.fromtimestamp(int(times_s.max()), UTC) if len(times_s) else None
            monitor.maps.put(window.end, tile, window.serial, flood_map.on(part), newest)

    def _track(self, progress: Progress) -> None:
        monitor, day = self._monitor, progress.end
        assert day is not None
        events = monitor.events.open_events()
        summaries = monitor.maps.summaries(day)
        tiles = {t for t, each in summaries.items() if each.areas_km2[FloodClass.UNUSUAL_FLOOD]}
        for event in events:
            tiles.update(tile_of(*footprint(event)).tolist())
        maps = monitor.maps.tiles(day, sorted(tiles))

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
                ),
            )
            for change in track(events, maps, day, monitor.settings.events)
        ]
        if monitor.events.commit(progress.serial, day, progress.mode, changes):
            for alert in filter(None, (alert for _, alert in changes)):
                _ALERTS.labels(alert.type).inc()
                _log.info(
                    "%s: %s, %.0f km²",
                    alert.type,
                    alert.data.event_id,
                    alert.data.area_km2,
                    extra={"alert_id": alert.data.alert_id},
                )
