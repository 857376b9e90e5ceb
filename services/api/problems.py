"""Every error as `application/problem+json` (RFC 9457), the framework's own too."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Final

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from floodglint.common.errors import FloodglintError, NotFoundError, SettingsError
from floodglint.schemas.replies import Problem
from floodglint.services.api.subscription_manager import ConflictError

_MEDIA_TYPE: Final = "application/problem+json"
_STATUSES: Final = {NotFoundError: 404, ConflictError: 409, SettingsError: 422}
_RETRY_AFTER_S: Final = 5
_MAX_DETAIL_CHARACTERS: Final = 1000


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    # A detail may quote the request, which can be long, and need not be valid Unicode.
    detail = detail[:_MAX_DETAIL_CHARACTERS].encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    retry = {"Retry-After": str(_RETRY_AFTER_S)} if status == 503 else {}
    headers = {"Cache-Control": "no-store", **retry, **(headers or {})}
    return Response(body.model_dump_json(), status, headers, _MEDIA_TYPE)


async def _ours(_request: Request, error: FloodglintError) -> Response:
    # Any other is of a store that is away, damaged, or written by a later release.
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 503)
    return problem(status, str(error))


async def _http(request: Request, error: HTTPException) -> Response:
    detail = error.detail
    if detail == HTTPStatus.NOT_FOUND.phrase:
        detail = "there is no such route; /docs lists them"
    elif detail == HTTPStatus.METHOD_NOT_ALLOWED.phrase:
        detail = f"this route does not take {request.method}; /docs lists what it takes"
    return problem(error.status_code, detail, error.headers)


async def _invalid(_request: Request, error: RequestValidationError) -> Response:
    """Pydantic's findings without the input, which may be a secret."""
    findings = (
        f"{'.'.join(map(str, finding['loc'][1:])) or finding['loc'][0]}: "
        f"{finding['msg'].removeprefix('Value error, ')}"
        if finding["type"] != "json_invalid"
        else "the body is not valid JSON"
        for finding in error.errors()
    )
    return problem(422, "; ".join(findings))


async def _unforeseen(_request: Request, _error: Exception) -> Response:
    return problem(500, "this is a fault in floodglint; the server's log has its trace")


HANDLERS: Final[dict[Any, Any]] = {
    FloodglintError: _ours,
    HTTPException: _http,
    RequestValidationError: _invalid,
    Exception: _unforeseen,
}

_CONTENT: Final = {_MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
DOCUMENTED: Final[dict[int | str, dict[str, Any]]] = {
    "4XX": {"description": "The request is at fault.", "content": _CONTENT},
    "503": {"description": "The monitor cannot answer just now.", "content": _CONTENT},
}
