"""`floodglint export`: a stored map as a file."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import BoxOption, DataDir, map_day_option, parse_box


def export(
    out: Annotated[Path, typer.Argument(help="The file to write: .nc, .tif, .png or .geojson.")],
    day: Annotated[
        date | None, map_day_option("--date", "The window's last day; by default the latest.")
    ] = None,
    bbox: BoxOption = None,
    layer: Annotated[str, typer.Option(help="What a .tif or .png shows.")] = "flood_class",
    event: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Write this event's greatest extent, first day and days under water."
        ),
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Write the map of the window that ends on a day, for all regions or for a box.

    Example: floodglint export flood.nc --date 2022-09-11
    """
    from floodglint.common.config import load_settings
    from floodglint.services.monitor.export import export_event, export_map

    if event is not None:
        if day or bbox or layer != "flood_class":
            raise typer.BadParameter(
                "--event writes all of an event, so it takes no --date, --bbox or --layer"
            )
        facts = export_event(load_settings(data_dir=data_dir), out, event)
        console.say(f"Wrote {out}: {facts['first_map']} to {facts['last_map']} ({facts['mode']}).")
        if lost := int(facts["maps_without_outline"]):
            console.TERMINAL.warn(f"{lost} of its maps are no longer kept, and count as unobserved")
        return
    box = parse_box(bbox) if bbox else None
    info = export_map(load_settings(data_dir=data_dir), out, day=day, box=box, layer=layer)
    console.say(f"Wrote {out}: {info.window_start} to {info.window_end} ({info.mode}).")
