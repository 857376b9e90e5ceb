"""The stored maps of some days as one netCDF file."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.formats.atomic import replacing
from floodglint.common.formats.maps.netcdf import write_netcdf_series
from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.settings import Settings


def export_map_series(
    settings: Settings, out: Path, first: date | None, last: date | None, box: Box | None = None
) -> list[MapInfo]:
    """Write every map whose window ends from `first` to `last`. None leaves that end open."""
    if out.suffix.lower() != ".nc":
        raise SettingsError(f"{out}: only netCDF holds several days; end the name in .nc")
    if first and last and first > last:
        raise SettingsError(f"--from ({first}) is after --to ({last}); swap them")
    with Monitor.open(settings) as monitor:
        grid, entries = monitor.directory.view(box), monitor.maps.entries()
        modes = {
            each.window_end: each.mode
            for each in entries
            if (first or date.min) <= each.window_end <= (last or date.max)
        }
        if not entries:
            raise NotFoundError("there is no map yet; `floodglint run` or `replay` makes them")
        if not modes:
            kept = f"{entries[0].window_end} to {entries[-1].window_end}"
            raise NotFoundError(f"no map ends on those days; the maps kept are of {kept}")
        written = []

        def products() -> Iterator[MapProduct]:
            for day in modes:
                flood_map, info = monitor.maps.read(day, grid, PUBLISHED_LAYERS)
                written.append(info)
                yield MapProduct.of_flood_map(flood_map, info)

        with replacing(out) as draft:
            write_netcdf_series(draft, grid, modes, products())
    return written
