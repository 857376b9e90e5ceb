"""A stored map as a file."""

from datetime import date
from pathlib import Path

from floodglint.common.formats.maps import check_map_suffix, write_map
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.settings import Settings


def export_map(
    settings: Settings,
    out: Path,
    *,
    day: date | None = None,
    box: Box | None = None,
    layer: str = "flood_class",
) -> MapInfo:
    """Write the map of the window that ends on `day`; by default the latest, of all regions."""
    check_map_suffix(out)
    with Monitor.open(settings) as monitor:
        flood_map, info = monitor.maps.read(day, monitor.directory.view(box), PUBLISHED_LAYERS)
    write_map(out, flood_map, info, layer=layer)
    return info
