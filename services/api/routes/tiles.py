"""XYZ tiles, and the TileJSON that describes them."""

from typing import Annotated, Final

from fastapi import APIRouter, Path, Request, Response

from floodglint.common.errors import NotFoundError
from floodglint.common.formats.palette import STYLES
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.mission import MISSION
from floodglint.schemas.replies import TileJson
from floodglint.services.api.answers import answer, freshness_of, json_answer
from floodglint.services.api.backend import Served
from floodglint.services.api.parameters import DayInPath, Layer
from floodglint.services.api.xyz import MAX_ZOOM, WebTile

router = APIRouter(tags=["maps"])

_MERCATOR_LIMIT_DEG: Final = 85.0511
_Index = Annotated[int, Path(ge=0, lt=2**MAX_ZOOM)]


@router.get(
    "/v1/tiles/{layer}/{day}/{z}/{x}/{y}.png",
    response_class=Response,
    responses={200: {"content": {"image/png": {}}}},
)
async def get_tile(
    request: Request,
    backend: Served,
    layer: Layer,
    day: DayInPath,
    z: Annotated[int, Path(ge=0, le=MAX_ZOOM)],
    x: _Index,
    y: _Index,
) -> Response:
    """A tile in Web Mercator, clear outside the regions. A flood shows at every zoom."""
    if max(x, y) >= 2**z:
        raise NotFoundError(f"at zoom {z}, x and y run from 0 to {2**z - 1}")
    tile = WebTile.at(layer, z, x, y)
    (colours, info), regions = await backend.tile_inputs.ask(day, tile)
    # On the loop: this takes about a millisecond, and threads would contend for the interpreter.
    png = tile.draw(colours(), regions)
    return answer(request, png, "image/png", freshness_of(info), compress=False)


@router.get("/v1/tiles/{layer}/{day}.json", response_model=TileJson)
def get_tilejson(request: Request, backend: Served, layer: Layer, day: DayInPath) -> Response:
    """Describes a layer's tiles, for clients that read TileJSON."""
    grid = backend.view()
    info = backend.monitor.maps.info(day, grid)
    freshness = freshness_of(info)
    is_simulated = info.mode is Mode.SIMULATED
    reply = TileJson(
        name=f"floodglint: {STYLES[layer].title}, {day or 'latest'}",
        description=f"The window from {info.window_start} to {info.window_end} ({info.mode}).",
        attribution="floodglint, "
        + ("SIMULATED DATA" if is_simulated else f"from {MISSION.credit}"),
        tiles=[
            f"{backend.base_url(request)}/v1/tiles/{layer}/{day or 'latest'}/{{z}}/{{x}}/{{y}}.png"
        ],
        minzoom=0,
        maxzoom=MAX_ZOOM,
        bounds=mercator_bounds(grid),
        freshness=freshness,
    )
    return json_answer(request, reply, freshness)


def mercator_bounds(grid: Grid) -> Box:
    """As TileJSON and WMTS take them: they may not wrap."""
    west, south, east, north = grid.box.edges
    if west > east:
        west, east = -180, 180
    return Box.of(west, max(south, -_MERCATOR_LIMIT_DEG), east, min(north, _MERCATOR_LIMIT_DEG))
