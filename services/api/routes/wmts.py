"""WMTS over the XYZ tiles, by addresses and by key-value pairs."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Final, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from floodglint.common.errors import SettingsError
from floodglint.services.api.answers import answer, freshness_of
from floodglint.services.api.backend import Served
from floodglint.services.api.parameters import Day, Layer
from floodglint.services.api.routes.tiles import get_tile, mercator_bounds
from floodglint.services.api.wmts_capabilities import PATH, capabilities
from floodglint.services.api.xyz import MAX_ZOOM

_XML: Final = "application/xml"


class _AnyCaseRoute(APIRoute):
    """In OGC's services the case of a parameter's name does not matter, and clients differ."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_in_lower_case(request: Request) -> Response:
            pairs = [(name.lower(), value) for name, value in request.query_params.multi_items()]
            request.scope["query_string"] = urlencode(pairs).encode()
            return await handle(Request(request.scope, request.receive))

        return handle_in_lower_case


router = APIRouter(tags=["maps"], route_class=_AnyCaseRoute)

_Place = Annotated[int | None, Query(ge=0, lt=2**MAX_ZOOM)]


@router.get(PATH, response_class=Response, responses={200: {"content": {_XML: {}}}})
def get_wmts_capabilities(request: Request, backend: Served) -> Response:
    """The address to give a WMTS client. Each layer has the days as its dimension `Time`."""
    maps, grid = backend.monitor.maps, backend.view()
    info, bounds = maps.info(None, grid), mercator_bounds(grid).edges
    content = capabilities(backend.base_url(request), bounds, maps.days(), info.mode)
    return answer(request, content, _XML, freshness_of(info))


@router.get(
    "/wmts", response_class=Response, responses={200: {"content": {_XML: {}, "image/png": {}}}}
)
async def get_wmts(
    request: Request,
    backend: Served,
    operation: Annotated[
        Literal["GetCapabilities", "GetTile"], Query(alias="request")
    ] = "GetCapabilities",
    layer: Layer | None = None,
    time: Day = None,
    tilematrix: Annotated[int | None, Query(ge=0, le=MAX_ZOOM)] = None,
    tilecol: _Place = None,
    tilerow: _Place = None,
    # These have one value each, and are here so that any other is refused.
    service: Literal["WMTS"] = "WMTS",
    version: Literal["1.0.0"] = "1.0.0",
    style: Literal["default", ""] = "default",
    format: Literal["image/png"] = "image/png",
    tilematrixset: Literal["WebMercatorQuad"] = "WebMercatorQuad",
) -> Response:
    """The same capabilities and tiles, for clients that ask by key-value pairs."""
    if operation == "GetCapabilities":
        return await run_in_threadpool(get_wmts_capabilities, request, backend)
    if layer is None or tilematrix is None or tilecol is None or tilerow is None:
        raise SettingsError("GetTile needs layer, tilematrix, tilerow and tilecol")
    return await get_tile(request, backend, layer, time, tilematrix, tilecol, tilerow)
