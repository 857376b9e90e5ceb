"""Answers that tell their data's age, and that a client need not fetch twice."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Final
from urllib.parse import quote

import deflate
from fastapi import HTTPException, Request, Response
from pydantic import BaseModel

from floodglint.schemas.maps import MapInfo
from floodglint.schemas.replies import Freshness

JSON: Final = "application/json"
GEOJSON: Final = "application/geo+json"
COG: Final = "image/tiff; application=geotiff; profile=cloud-optimized"
NETCDF: Final = "application/x-netcdf"
GEOPACKAGE: Final = "application/geopackage+sqlite3"

IGNORED_HEADER: Final = "floodglint-ignored-parameters"
_MAX_IGNORED_CHARACTERS: Final = 1000

_SMALLEST_GZIPPED_BYTES: Final = 16_384
_RANGE: Final = re.compile(
    r"bytes=(?:(?P<first>[0-9]{1,18})-(?P<last>[0-9]{0,18})|-(?P<tail>[0-9]{1,18}))"
)


def freshness_of(info: MapInfo) -> Freshness:
    newest = info.newest_sample
    # In hours and as part of the ETag, so that a cached answer is reused but never looks younger.
    age_hours = int((datetime.now(UTC) - newest).total_seconds() // 3600) if newest else None
    return Freshness(
        mode=info.mode,
        window_start=info.window_start,
        window_end=info.window_end,
        newest_sample=newest,
        age_hours=age_hours,
    )


def freshness_headers(freshness: Freshness | None) -> dict[str, str]:
    """`window_end` as `Floodglint-Window-End`, and so on. What is not known is left out."""
    facts = freshness.model_dump(mode="json", exclude_none=True) if freshness else {}
    return {f"floodglint-{name.replace('_', '-')}": str(fact) for name, fact in facts.items()}


def ignored_header(names: Iterable[str]) -> dict[str, str]:
    """Names the parameters that had no effect. They are the client's text, so they are quoted."""
    listed = ", ".join(quote(name, safe="", errors="replace") for name in names if name)
    return {IGNORED_HEADER: listed[:_MAX_IGNORED_CHARACTERS].rstrip(", ")} if listed else {}


def etag_of(content: bytes) -> str:
    return f'"{hashlib.sha256(content).hexdigest()[:32]}"'


def cache_headers(etag: str, freshness: Freshness | None) -> dict[str, str]:
    # Late data can change any recent map, so a cache must always ask.
    return {"etag": etag, "cache-control": "no-cache", **freshness_headers(freshness)}


def is_held(request: Request, etag: str) -> bool:
    """Whether the client says that it has this answer already."""
    held = request.headers.get("if-none-match", "").split(",")
    return any(tag.strip().removeprefix("W/") in (etag.removeprefix("W/"), "*") for tag in held)


def takes_gzip(request: Request) -> bool:
    codings = request.headers.get("accept-encoding", "").replace(" ", "").split(",")
    return any(
        name == "gzip" and weight.rstrip("0.") != "q="
        for name, _, weight in (coding.partition(";") for coding in codings)
    )


def answer(
    request: Request,
    content: bytes,
    media_type: str,
    freshness: Freshness | None = None,
    *,
    compress: bool = True,
) -> Response:
    """The content, or 304. Long content is compressed, unless it is so already."""
    headers = cache_headers(etag_of(content), freshness)
    is_compressible = compress and len(content) >= _SMALLEST_GZIPPED_BYTES
    if is_compressible:
        # Weak, since one tag stands for both codings.
        headers |= {"etag": f"W/{headers['etag']}", "vary": "Accept-Encoding"}
    if is_held(request, headers["etag"]):
        return Response(status_code=304, headers=headers)
    if is_compressible and takes_gzip(request):
        content = bytes(deflate.gzip_compress(content, 1))
        headers["content-encoding"] = "gzip"
    return Response(content, headers=headers, media_type=media_type)


def json_answer(
    request: Request,
    reply: BaseModel,
    freshness: Freshness | None,
    media_type: str = JSON,
) -> Response:
    return answer(request, reply.model_dump_json().encode(), media_type, freshness)


def file_answer(
    request: Request, content: bytes, media_type: str, headers: Mapping[str, str]
) -> Response:
    """A file, or the one range of it that is asked for, which is how GDAL reads a remote COG."""
    headers, size = {**headers, "accept-ranges": "bytes"}, len(content)
    wanted = _RANGE.fullmatch(request.headers.get("range", ""))
    if not wanted or request.headers.get("if-range", headers["etag"]) != headers["etag"]:
        return Response(content, headers=headers, media_type=media_type)
    if wanted["tail"]:
        start, stop = max(size - int(wanted["tail"]), 0), size
    else:
        start, stop = int(wanted["first"]), min(int(wanted["last"] or size) + 1, size)
    if start >= stop:
        detail = f"the file has {size:,} bytes, and none in that range"
        raise HTTPException(416, detail, {"content-range": f"bytes */{size}"})
    headers["content-range"] = f"bytes {start}-{stop - 1}/{size}"
    return Response(content[start:stop], 206, headers, media_type)
