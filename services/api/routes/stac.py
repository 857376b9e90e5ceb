"""The STAC API 1.0: core, collections, features and item search."""

import json
from collections.abc import Callable, Coroutine
from contextlib import suppress
from itertools import islice
from typing import Annotated, Any, Final

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import ValidationError

from floodglint.common.errors import NotFoundError, SettingsError, explain
from floodglint.schemas.box import Box
from floodglint.services.api import stac_documents as documents
from floodglint.services.api.answers import GEOJSON, JSON, answer, ignored_header
from floodglint.services.api.backend import Backend, Served
from floodglint.services.api.parameters import MAX_PAGE
from floodglint.services.api.stac_documents import COLLECTION, Document, MapItem, link
from floodglint.services.api.stac_search import ItemSearch, matching

_DEFAULT_LIMIT: Final = 100


class _StacRoute(APIRoute):
    """STAC answers a malformed request with 400, where the other routes have 422."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_with_400(request: Request) -> Response:
            try:
                return await handle(request)
            except SettingsError as error:
                raise HTTPException(400, str(error)) from None
            except RequestValidationError as error:
                causes = (f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
                raise HTTPException(400, "; ".join(causes)) from None

        return handle_with_400


router = APIRouter(tags=["stac"], route_class=_StacRoute)

_OF_FEATURES: Final[dict[str, Any]] = {
    "response_class": Response,
    "responses": {200: {"content": {GEOJSON: {}}}},
}


def _from_query(
    bbox: Annotated[str | None, Query(description="W,S,E,N in degrees.")] = None,
    intersects: Annotated[str | None, Query(description="A GeoJSON geometry.")] = None,
    datetime: Annotated[
        str | None, Query(description="A time, or two with `/` between; `..` leaves an end open.")
    ] = None,
    ids: Annotated[str | None, Query(description="Separated by commas.")] = None,
    collections: Annotated[str | None, Query(description="Separated by commas.")] = None,
    limit: Annotated[
        int, Query(ge=1, description=f"A page has at most {MAX_PAGE}.")
    ] = _DEFAULT_LIMIT,
    after: Annotated[str | None, Query(description="The last id of the page before.")] = None,
) -> ItemSearch:
    lists = {"bbox": bbox, "ids": ids, "collections": collections}
    fields: Document = {name: text.split(",") for name, text in lists.items() if text}
    try:
        geometry = json.loads(intersects) if intersects else None
        return ItemSearch(
            **fields, intersects=geometry, datetime=datetime, limit=limit, after=after
        )
    except ValidationError as error:
        raise SettingsError(explain(error)) from None
    except (ValueError, RecursionError):
        raise SettingsError("intersects: that is not JSON") from None


_SearchInQuery = Annotated[ItemSearch, Depends(_from_query)]


@router.get("/stac")
@router.get("/stac/", include_in_schema=False)
def get_stac_catalog(request: Request, backend: Served) -> Response:
    """The address to give a STAC client."""
    return _answer(request, backend, documents.catalog(backend.base_url(request)))


@router.get("/stac/conformance")
def get_stac_conformance(request: Request, backend: Served) -> Response:
    """The parts of the STAC API that are served."""
    return _answer(request, backend, {"conformsTo": documents.CONFORMS_TO})


@router.get("/stac/collections")
def list_stac_collections(request: Request, backend: Served) -> Response:
    """There is one."""
    root = f"{backend.base_url(request)}/stac"
    links = [link("self", f"{root}/collections"), link("root", root)]
    return _answer(
        request, backend, {"collections": [_collection(request, backend)], "links": links}
    )


@router.get(f"/stac/collections/{COLLECTION}")
def get_stac_collection(request: Request, backend: Served) -> Response:
    """The flood maps."""
    return _answer(request, backend, _collection(request, backend))


@router.get(f"/stac/collections/{COLLECTION}/items", name="list_stac_items", **_OF_FEATURES)
@router.get("/stac/search", **_OF_FEATURES)
def search_stac(request: Request, backend: Served, search: _SearchInQuery) -> Response:
    """An item for each day's map of each region, newest first, with a COG for each layer."""
    page, last_id = _page(request, backend, search)
    page["links"].append(link("self", backend.next_page(request), GEOJSON))
    if last_id:
        page["links"].append(link("next", backend.next_page(request, after=last_id), GEOJSON))
    return _answer(request, backend, page, GEOJSON)


@router.post("/stac/search", **_OF_FEATURES)
def search_stac_by_post(request: Request, backend: Served, search: ItemSearch) -> Response:
    """The same search, with its parameters as JSON. It changes nothing."""
    page, last_id = _page(request, backend, search)
    if last_id:
        body = search.model_dump(
            mode="json", include=set(ItemSearch.model_fields), exclude_none=True
        )
        href = f"{backend.base_url(request)}/stac/search"
        page["links"].append(
            link("next", href, GEOJSON, method="POST", body=body | {"after": last_id})
        )
    response = _answer(request, backend, page, GEOJSON)
    response.headers.update(ignored_header(search.model_extra or ()))
    return response


@router.get(f"/stac/collections/{COLLECTION}/items/{{item_id}}", **_OF_FEATURES)
def get_stac_item(request: Request, backend: Served, item_id: str) -> Response:
    """One day's map of one region."""
    page, _ = _page(request, backend, ItemSearch(ids=[item_id]))
    if not page["features"]:
        raise NotFoundError("there is no such item; /stac/search lists them")
    return _answer(request, backend, page["features"][0], GEOJSON)


def _page(request: Request, backend: Backend, search: ItemSearch) -> tuple[Document, str | None]:
    """With the id of its last item, if there are more."""
    monitor, base_url = backend.monitor, backend.base_url(request)
    areas = documents.item_areas(_regions(backend), monitor.settings.api.max_map_cells)
    limit = min(search.limit or _DEFAULT_LIMIT, MAX_PAGE)
    found: list[MapItem] = list(islice(matching(search, monitor.maps.days(), areas), limit + 1))
    features = []
    for each in found[:limit]:
        with suppress(NotFoundError):  # It has expired since the days were listed.
            features.append(documents.item(base_url, each, monitor.maps.info(each.day, each.area)))
    page = {
        "type": "FeatureCollection",
        "features": features,
        "numberReturned": len(features),
        "links": [link("root", f"{base_url}/stac")],
    }
    return page, found[limit - 1].id if len(found) > limit else None


def _collection(request: Request, backend: Backend) -> Document:
    days = backend.monitor.maps.days()
    return documents.collection(backend.base_url(request), _regions(backend), days)


def _regions(backend: Backend) -> tuple[Box, ...]:
    try:
        return backend.regions()
    except NotFoundError:
        return ()


def _answer(
    request: Request, backend: Backend, document: Document, media_type: str = JSON
) -> Response:
    content = json.dumps(document, allow_nan=False, separators=(",", ":")).encode()
    return answer(request, content, media_type, backend.freshness())
