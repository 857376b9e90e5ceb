"""Made-up maps, stored and shown as the detector does it."""

from datetime import UTC, datetime, time

from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_of, tile_parts
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode


def dry_map(box):
    """Dry everywhere, with one sample in each cell."""
    flood_map = FloodMap.blank(Grid.covering(Box.model_validate(box)))
    values = {"flood_class": 0, "likelihood": 0, "sample_count": 1, "age_days": 2, "sr_db": 140}
    for name, value in (values | {"sr_anomaly_db": 0}).items():
        flood_map.arrays[name][...] = value
    return flood_map


def paint(flood_map, box, **values):
    """Set layers within a box."""
    part = FloodMap.blank(Grid.covering(Box.model_validate(box)))
    for name, value in values.items():
        part.arrays[name][...] = value
        flood_map.grid.paste(flood_map.arrays[name], part.grid, part.arrays[name])
    return flood_map


def publish(monitor, day, *flood_maps, mode=Mode.REPLAY, newest=None):
    """Store maps, by default with a newest sample at 18:00 on their day, and show the day."""
    newest = newest or datetime.combine(day, time(18), UTC)
    window = monitor.state.key("window", "state")
    serial = monitor.state.redis.hincrby(window, "serial")
    monitor.state.redis.hset(window, "mode", mode.value)
    for flood_map in flood_maps:
        monitor.directory.remember(flood_map.grid.box)
        for part in tile_parts(flood_map.grid):
            tile = int(tile_of(part.top, part.left))
            monitor.maps.put(day, tile, serial, flood_map.on(part), newest)
    assert monitor.events.commit(serial, day, mode, [])
