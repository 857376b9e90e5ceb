"""`floodglint exposure`: the user's own population, cropland and districts."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from floodglint.services.cli import console
from floodglint.services.cli.options import AsJson, DataDir, box_option, parse_box

if TYPE_CHECKING:
    from floodglint.schemas.exposure import ExposureImport

exposure = typer.Typer(
    no_args_is_help=True,
    help="Import population, cropland and districts, to count what floods cover.\n\n"
    "Example: floodglint exposure import pak_ppp_2020.tif --as population",
)


class _Content(StrEnum):
    POPULATION = "population"
    CROPLAND = "cropland"
    DISTRICTS = "districts"


class _Unit(StrEnum):
    COUNT = "count"
    DENSITY = "density"
    FRACTION = "fraction"
    PERCENT = "percent"


@exposure.command("import")
def import_(
    file: Annotated[Path, typer.Argument(help="A GeoTIFF, or for districts a vector file.")],
    content: Annotated[_Content, typer.Option("--as", help="What it holds.")],
    bbox: Annotated[
        list[str] | None,
        box_option(
            "--bbox", "Read only this; it can be repeated. For a raster, the regions by default."
        ),
    ] = None,
    name_field: Annotated[str | None, typer.Option(help="The field of districts' names.")] = None,
    code_field: Annotated[str | None, typer.Option(help="The field of districts' codes.")] = None,
    units: Annotated[
        _Unit | None,
        typer.Option(help="People per pixel (count) or per km² (density); cropland's share."),
    ] = None,
    classes: Annotated[
        list[int] | None,
        typer.Option("--class", help="A value of land cover that is cropland. It can be repeated."),
    ] = None,
    nodata_is_zero: Annotated[
        bool, typer.Option("--nodata-is-zero", help="For a raster that leaves empty land out.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Remove the earlier imports of this kind.")
    ] = False,
    data_dir: DataDir = None,
) -> None:
    """Import a file in any projection. Where it has data, it holds over earlier ones.

    Example: floodglint exposure import districts.gpkg --as districts --name-field adm2_name
    """
    from floodglint.common.config import load_settings
    from floodglint.common.formats.exposure.rasters import Meaning, Units
    from floodglint.common.store.directory import DataDirectory
    from floodglint.common.store.exposure import ExposureStore
    from floodglint.schemas.exposure import ExposureKind
    from floodglint.services.monitor.exposure import import_districts, import_raster, recount_events

    is_vector = content is _Content.DISTRICTS
    if is_vector and (units or classes or nodata_is_zero):
        raise typer.BadParameter("--units, --class and --nodata-is-zero are for rasters")
    if not is_vector and (name_field or code_field):
        raise typer.BadParameter("--name-field and --code-field are for districts")
    settings, boxes = load_settings(data_dir=data_dir), list(map(parse_box, bbox or ()))
    directory = DataDirectory.join(settings.data_dir)
    before = ExposureStore(directory).record.imports
    if is_vector:
        added = import_districts(
            directory,
            file,
            boxes,
            name_field=name_field,
            code_field=code_field,
            replace=replace,
            reporter=console.TERMINAL,
        )
    else:
        meaning = Meaning(
            ExposureKind(content),
            Units(units) if units else None,
            tuple(classes or ()),
            nodata_is_zero,
        )
        added = import_raster(
            directory, file, meaning, boxes, replace=replace, reporter=console.TERMINAL
        )
    console.say(f"Imported {_described(added)}.")
    imports = ExposureStore(directory).record.imports
    for each in before:
        if each not in imports:
            console.say(f"It replaces {_described(each)}.")
    if others := [each.name for each in imports if each.kind is added.kind and each != added]:
        console.say(f"Where it has no data, {', '.join(others)} still counts; see --replace.")
    recount_events(settings, console.TERMINAL)


@exposure.command("list")
def list_(as_json: AsJson = False, data_dir: DataDir = None) -> None:
    """List the imports, oldest first.

    Example: floodglint exposure list
    """
    from floodglint.common.config import load_settings
    from floodglint.common.store.directory import DataDirectory
    from floodglint.common.store.exposure import ExposureStore

    directory = DataDirectory.open(load_settings(data_dir=data_dir).data_dir)
    imports = ExposureStore(directory).record.imports
    if as_json:
        print("[" + ",\n ".join(each.model_dump_json() for each in imports) + "]")
    elif imports:
        print("\n".join(f"{e.number}  {e.imported_at:%Y-%m-%d}  {_described(e)}" for e in imports))
    else:
        console.say("Nothing is imported, so floods are named by province and no one is counted.")


@exposure.command()
def remove(
    number: Annotated[int, typer.Argument(help="As `exposure list` shows it.")],
    data_dir: DataDir = None,
) -> None:
    """Remove an import.

    Example: floodglint exposure remove 2
    """
    from floodglint.common.config import load_settings
    from floodglint.common.store.directory import DataDirectory
    from floodglint.common.store.exposure import ExposureStore
    from floodglint.services.monitor.exposure import recount_events

    settings = load_settings(data_dir=data_dir)
    removed = ExposureStore(DataDirectory.open(settings.data_dir)).remove(number)
    console.say(f"Removed {_described(removed)}.")
    recount_events(settings, console.TERMINAL)


def _described(imported: "ExposureImport") -> str:
    noun = {"population": "people", "cropland": "km² of cropland"}.get(imported.kind, "districts")
    within = f" in {' and '.join(map(str, imported.boxes))}" if imported.boxes else ""
    return f"{imported.name}: {imported.total:,.0f} {noun}{within}"
