"""A stored map or event as a file."""

from datetime import date
from pathlib import Path

from floodglint.common.exposure.event_history import event_inundation
from floodglint.common.exposure.places import districts_in
from floodglint.common.formats.atomic import write_atomically
from floodglint.common.formats.exposure.inundation import check_suffix, encode_inundation
from floodglint.common.formats.maps import check_map_suffix, write_map
from floodglint.common.formats.maps.product import MapProduct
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
    if out.suffix.lower() == ".png" and layer in PUBLISHED_LAYERS:
        from floodglint.common.formats.maps.figure import encode_figure

        districts = districts_in(flood_map.grid.box, monitor.directory)
        product = MapProduct.of_flood_map(flood_map, info)
        write_atomically(out, encode_figure(product, layer, districts))
    else:
        write_map(out, flood_map, info, layer=layer)
    return info


def export_event(settings: Settings, out: Path, event_id: str) -> dict[str, str]:
    """Write an event's greatest extent and days under water. Returns the file's metadata."""
    check_suffix(out.suffix)
    with Monitor.open(settings) as monitor:
        flood, facts = event_inundation(monitor, event_id)
    write_atomically(out, encode_inundation(out.suffix, flood, facts))
    return facts
