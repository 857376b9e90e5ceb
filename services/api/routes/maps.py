"""Maps as files."""

import re
from datetime import date
from enum import StrEnum
from typing import Annotated, Any, Final

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.exposure.places import districts_in
from floodglint.common.formats.maps import encode_map
from floodglint.common.formats.maps.product import MAP_FORMAT
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo, Mode
from floodglint.schemas.replies import MapList
from floodglint.services.api import answers
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.parameters import Bbox, BboxInPath, Day, DayInPath, Layer

router = APIRouter(tags=["maps"])

_MEDIA_TYPES: Final = {
    "tif": answers.COG,
    "nc": answers.NETCDF,
    "geojson": answers.GEOJSON,
    "gpkg": answers.GEOPACKAGE,
    "png": "image/png",
}
_OF_COGS: Final[dict[str, Any]] = {
    "response_class": Response,
    "responses": {200: {"content": {answers.COG: {}}}},
}
_SUFFIXES: Final = {"cog": "tif", "netcdf": "nc"}


class MapFormat(StrEnum):
    TIF = "tif"
    COG = "cog"
    NC = "nc"
    NETCDF = "netcdf"
    GEOJSON = "geojson"
    GPKG = "gpkg"
    PNG = "png"


@router.get("/v1/maps", response_model=MapList)
def list_maps(request: Request, backend: Served) -> Response:
    """The days that have a map."""
    reply = MapList(freshness=backend.freshness(), maps=backend.monitor.maps.entries())
    return answers.json_answer(request, reply, reply.freshness)


async def _refuse_sidecars(request: Request) -> None:
    """GDAL looks for latest.aux.xml and dozens like it, and warns of any answer but 404."""
    if re.search(r"\.[A-Za-z]", request.path_params["day"]):
        raise NotFoundError("there is no such file; a COG is at /v1/maps/{day}/{layer}.tif")


@router.get(
    "/v1/maps/{day}",
    dependencies=[Depends(_refuse_sidecars)],
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
)
async def get_map(
    request: Request,
    backend: Served,
    day: DayInPath,
    bbox: Bbox = None,
    format: Annotated[
        MapFormat, Query(description="`cog` is the same as `tif`, and `netcdf` as `nc`.")
    ] = MapFormat.TIF,
    layer: Annotated[
        Layer, Query(description="What a GeoTIFF or PNG shows. netCDF holds every layer.")
    ] = Layer("flood_class"),  # noqa: B008 (a member of an enumeration)
    wanted: Annotated[Day, Query(alias="date", description="In place of `latest`.")] = None,
) -> Response:
    """A map of a box, or of all the regions, as a COG, netCDF, GeoJSON, GeoPackage or PNG."""
    if day and wanted and day != wanted:
        raise SettingsError(f"the path asks for {day}, and date for {wanted}; give one of them")
    suffix = _SUFFIXES.get(format, format.value)
    return await _map_file(request, backend, day or wanted, bbox, suffix, layer)


@router.get("/v1/maps/{day}/{layer}.tif", **_OF_COGS)
async def get_cog(
    request: Request, backend: Served, day: DayInPath, layer: Layer, bbox: Bbox = None
) -> Response:
    """One layer as a COG, at an address that ends as a GIS expects."""
    return await _map_file(request, backend, day, bbox, "tif", layer)


@router.get("/v1/maps/{day}/{bbox}/{layer}.tif", **_OF_COGS)
async def get_cog_of_box(
    request: Request, backend: Served, day: DayInPath, bbox: BboxInPath, layer: Layer
) -> Response:
    """The same with the box in the path, as STAC items give it."""
    return await _map_file(request, backend, day, bbox, "tif", layer)


async def _map_file(
    request: Request,
    backend: Backend,
    day: date | None,
    bbox: Box | None,
    suffix: str,
    layer: Layer,
) -> Response:
    grid, info, version = await run_in_threadpool(_look_up, backend, day, bbox)
    directory, is_figure = backend.monitor.directory, suffix == "png"
    if suffix == "nc":
        layers = list(PUBLISHED_LAYERS)
    else:  # A figure also tells the median age of its cells.
        layers = sorted({"flood_class", layer.value, *["age_days"] * is_figure})
    if is_figure:
        version += repr((await run_in_threadpool(exposure_of, directory)).imports)
    etag = answers.etag_of(f"{MAP_FORMAT} {version} {suffix} {layer} {layers}".encode())
    headers = answers.cache_headers(etag, answers.freshness_of(info))
    if answers.is_held(request, etag):
        return Response(status_code=304, headers=headers)

    def encode() -> bytes:
        flood_map, read = backend.monitor.maps.read(info.window_end, grid, layers)
        districts = districts_in(grid.box, directory) if is_figure else []
        return encode_map(f".{suffix}", flood_map, read, layer.value, districts)

    content = await backend.files.get(etag, encode)
    headers["content-disposition"] = f'attachment; filename="{_name(info, layer, suffix)}"'
    return answers.file_answer(request, content, _MEDIA_TYPES[suffix], headers)


def _look_up(backend: Backend, day: date | None, box: Box | None) -> tuple[Grid, MapInfo, str]:
    """With text that differs whenever the map does, which is known without reading the map."""
    monitor = backend.monitor
    grid = backend.view(box, monitor.settings.api.max_map_cells)
    info = monitor.maps.info(day, grid)
    summaries = monitor.maps.summaries(info.window_end)
    return grid, info, repr((grid, info, [summaries.get(tile) for tile in tiles_over(grid)]))


def _name(info: MapInfo, layer: Layer, suffix: str) -> str:
    simulated = "-simulated" * (info.mode is Mode.SIMULATED)
    content = "" if suffix == "nc" else f"-{layer}"
    return f"floodglint{simulated}-{info.window_end}{content}.{suffix}"
