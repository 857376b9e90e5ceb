"""The web map and the API's own documentation. Only `web_data` tells of the monitor's data.

What is under `/web/` serves only these pages, and may change with them.
"""

import dataclasses
import json
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Annotated, Final

from fastapi import APIRouter, Query, Request, Response

from floodglint.common.errors import NotFoundError
from floodglint.common.geodata.basemap import basemap_gzip
from floodglint.common.geodata.towns import towns_in, towns_near
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.layers import PublishedLayer
from floodglint.schemas.mission import MISSION
from floodglint.schemas.styles import NO_DATA_COLOUR, Legend
from floodglint.schemas.window import WINDOW_DAYS
from floodglint.services.api.answers import answer
from floodglint.services.api.backend import Served
from floodglint.services.api.parameters import Bbox
from floodglint.services.api.routes import web_data

router = APIRouter(include_in_schema=False)
router.include_router(web_data.router)

_MEDIA_TYPES: Final = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_LIBRARIES: Final = {
    "xstatic.pkg.leaflet": ("data/leaflet.js", "data/leaflet.css"),
    "fastapi_offline": ("static/swagger-ui-bundle.js", "static/swagger-ui.css"),
}
_TOWNS_IN_VIEW: Final = 250


@router.get("/")
def get_page(request: Request) -> Response:
    return get_file(request, "index.html")


@router.get("/docs")
def get_docs(request: Request) -> Response:
    return get_file(request, "docs.html")


@router.get("/web/config.json")
def get_config(request: Request, backend: Served) -> Response:
    settings = backend.monitor.settings.api
    config = {
        "layers": {name: _for_page(layer) for name, layer in PUBLISHED_LAYERS.items()},
        "no_data_colour": NO_DATA_COLOUR,
        "mission": {"credit": MISSION.credit, "max_latitude_deg": MISSION.max_latitude_deg},
        "window_days": WINDOW_DAYS,
        "basemap_url": settings.basemap_url,
        "basemap_credit": settings.basemap_credit,
    }
    return _json(request, config)


@router.get("/web/basemap.json")
def get_basemap(request: Request) -> Response:
    """As it is shipped, since every browser takes gzip."""
    response = answer(request, basemap_gzip(), "application/geo+json", compress=False)
    response.headers["content-encoding"] = "gzip"
    return response


@router.get("/web/towns.json")
def get_towns(request: Request, bbox: Bbox) -> Response:
    return _json(request, list(map(dataclasses.asdict, towns_in(bbox, _TOWNS_IN_VIEW))))


@router.get("/web/near.json")
def get_towns_near(
    request: Request,
    bbox: Bbox,
    lon: Annotated[float, Query(ge=-180, le=180)],
    lat: Annotated[float, Query(ge=-90, le=90)],
) -> Response:
    return _json(request, list(map(dataclasses.asdict, towns_near(bbox, (lon, lat), 3))))


@router.get("/web/{name}")
def get_file(request: Request, name: str) -> Response:
    if name not in _files():
        raise NotFoundError("the web map has no such file")
    return answer(request, _files()[name].read_bytes(), _MEDIA_TYPES[PurePath(name).suffix])


def _for_page(layer: PublishedLayer) -> dict[str, object]:
    style = dataclasses.asdict(layer.style)
    del style["missing"]  # JSON has no NaN.
    if isinstance(layer.style, Legend):
        # The most alarming class first.
        order = [*reversed(layer.ranking), layer.fill]
        style["categories"] = sorted(style["categories"], key=lambda c: order.index(c["value"]))
    return {"label": layer.label, "explanation": layer.explanation, **style}


@cache
def _files() -> dict[str, Traversable]:
    own = (files("floodglint.services.api") / "web").iterdir()
    theirs = (files(package) / path for package, paths in _LIBRARIES.items() for path in paths)
    return {f.name: f for f in (*own, *theirs) if PurePath(f.name).suffix in _MEDIA_TYPES}


def _json(request: Request, content: object) -> Response:
    return answer(request, json.dumps(content).encode(), "application/json")
