"""What is done around every request: limits on its size, HEAD, common headers and metrics."""

import time
from collections.abc import Iterator, Sequence
from typing import Final

from fastapi import FastAPI
from fastapi.dependencies.models import Dependant
from prometheus_client import Histogram
from starlette.datastructures import Headers, QueryParams
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from floodglint.schemas.replies import Freshness
from floodglint.services.api.answers import IGNORED_HEADER, ignored_header
from floodglint.services.api.problems import problem

MAX_BODY_BYTES: Final = 2**20
"""The only large body is a subscription's polygon, and this holds some 40,000 vertices."""
MAX_ADDRESS_BYTES: Final = 4096

_TOO_LARGE: Final = f"a request's body may have at most {MAX_BODY_BYTES:,} bytes"

_SECONDS = Histogram(
    "floodglint_request_seconds", "Time taken to answer an HTTP request", ["route", "status"]
)


class RequestMiddleware:
    """Plain ASGI: Starlette's base class for middleware costs a good part of what a tile does."""

    def __init__(self, app: ASGIApp, basemap_url: str | None) -> None:
        self._app = app
        self._headers = [
            (b"content-security-policy", _policy(basemap_url).encode()),
            (b"x-content-type-options", b"nosniff"),
            # Providers of basemaps ask to know the site, and need not know what is looked at.
            (b"referrer-policy", b"strict-origin"),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status, received_bytes = time.perf_counter(), 500, 0
        if scope["method"] == "HEAD":
            # On a copy: the server still sees HEAD, and leaves the body out.
            scope = {**scope, "method": "GET"}

        async def receive_within_limit() -> Message:
            nonlocal received_bytes
            message = await receive()
            received_bytes += len(message.get("body", b""))
            if received_bytes > MAX_BODY_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            return message

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *self._headers, *_ignored(scope)]
            await send(message)

        try:
            await (_refusal(scope) or self._app)(scope, receive_within_limit, send_with_headers)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            _SECONDS.labels(route, status).observe(time.perf_counter() - began)


def allow_origins(app: FastAPI, origins: Sequence[str]) -> None:
    """Let these sites' pages call the API. A browser sends no login of its own for them."""
    app.add_middleware(
        CORSMiddleware,
        allow_origins=[each.rstrip("/") for each in origins],
        allow_methods=["GET", "HEAD", "POST"],
        allow_headers=["Authorization", "If-None-Match", "If-Range", "Range"],
        expose_headers=[
            *(f"floodglint-{name.replace('_', '-')}" for name in Freshness.model_fields),
            *("accept-ranges", "content-disposition", "content-range", "etag", "link"),
            *("retry-after", IGNORED_HEADER),
        ],
    )


def _ignored(scope: Scope) -> list[tuple[bytes, bytes]]:
    dependant = getattr(scope.get("route"), "dependant", None)
    if dependant is None or not scope["query_string"]:
        return []
    known = set(_query_names(dependant))
    header = ignored_header(
        name for name in QueryParams(scope["query_string"]) if name not in known
    )
    return [(name.encode(), text.encode()) for name, text in header.items()]


def _query_names(dependant: Dependant) -> Iterator[str]:
    yield from (each.alias for each in dependant.query_params)
    for inner in dependant.dependencies:
        yield from _query_names(inner)


def _refusal(scope: Scope) -> ASGIApp | None:
    if len(scope["path"]) + len(scope["query_string"]) > MAX_ADDRESS_BYTES:
        return problem(414, f"an address may have at most {MAX_ADDRESS_BYTES:,} bytes")
    # The server has checked that it is a number.
    if int(Headers(scope=scope).get("content-length", 0)) > MAX_BODY_BYTES:
        return problem(413, _TOO_LARGE)
    return None


def _policy(basemap_url: str | None) -> str:
    basemap = "/".join(basemap_url.split("/")[:3]).replace("{s}", "*") if basemap_url else ""
    return (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        f"img-src 'self' data: {basemap}"
    ).rstrip()
