"""`floodglint export`: a stored map as a file."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.alerts import parse_kind
from floodglint.services.cli.options import (
    BoxOption,
    DataDir,
    day_option,
    last_map_day_option,
    map_day_option,
    parse_box,
)


def export(
    out: Annotated[
        Path, typer.Argument(help="The file to write: .nc, .tif, .png, .geojson or .gpkg.")
    ],
    day: Annotated[
        date | None, map_day_option("--date", "The window's last day; by default the latest.")
    ] = None,
    first: Annotated[
        date | None, day_option("--from", "Write the maps from this day on as one .nc, along time.")
    ] = None,
    last: Annotated[date | None, last_map_day_option("--to", "The same, up to this day.")] = None,
    bbox: BoxOption = None,
    layer: Annotated[str, typer.Option(help="What a .tif or .png shows.")] = "flood_class",
    event: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Write this event's greatest extent, first day and days under water."
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(metavar="unusual|seasonal|all", help="Which events a .gpkg holds."),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write the map of the window that ends on a day, for all regions or for a box.

    Example: floodglint export flood.nc --date 2022-09-11
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.export import export_event, export_map

    is_geopackage = out.suffix.lower() == ".gpkg"
    if kind and not is_geopackage:
        raise typer.BadParameter("--kind chooses the events of a .gpkg, and no other file has any")
    if event is not None:
        if day or first or last or bbox or layer != "flood_class":
            raise typer.BadParameter(
                "--event writes all of an event, so it takes no --date, --bbox or --layer, "
                "and no --from or --to"
            )
        facts = export_event(load_settings(data_dir=data_dir), out, event)
        console.say(f"Wrote {out}: {facts['first_map']} to {facts['last_map']} ({facts['mode']}).")
        if lost := int(facts["maps_without_outline"]):
            console.TERMINAL.warn(f"{lost} of its maps are no longer kept, and count as unobserved")
        return
    box = parse_box(bbox) if bbox else None
    if first or last:
        if day:
            raise typer.BadParameter("--date is for one map, and --from and --to are for several")
        from floodglint.services.monitor.map_series import export_map_series

        infos = export_map_series(load_settings(data_dir=data_dir), out, first, last, box)
        span = f"{infos[0].window_end} to {infos[-1].window_end}"
        modes = ", ".join(sorted({info.mode for info in infos}))
        console.say(f"Wrote {out}: the maps of {span}, {len(infos)} in all ({modes}).")
        return
    settings = load_settings(data_dir=data_dir)
    if is_geopackage and layer == "flood_class":
        from floodglint.services.monitor.gis_export import export_geopackage

        info = export_geopackage(
            settings, out, day=day, box=box, kind=parse_kind(kind or "unusual")
        )
    else:
        info = export_map(settings, out, day=day, box=box, layer=layer)
    console.say(f"Wrote {out}: {info.window_start} to {info.window_end} ({info.mode}).")
