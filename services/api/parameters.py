"""Parameters that several routes take."""

import re
from datetime import UTC, date, datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Final

from fastapi import Path, Query
from pydantic import PlainValidator, ValidationError, WithJsonSchema

from floodglint.common.errors import explain
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.box import Box

MAX_PAGE: Final = 500

if TYPE_CHECKING:
    Layer = StrEnum
else:
    Layer = StrEnum("Layer", list(PUBLISHED_LAYERS))


def _date(text: str) -> date:
    # Pydantic would read 20220911 as seconds since 1970.
    if not re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        raise ValueError("write a date as YYYY-MM-DD")
    return date.fromisoformat(text)


def _day(text: str) -> date | None:
    try:
        return None if text == "latest" else _date(text)
    except ValueError as error:
        raise ValueError(f"{error}, or ask for `latest`") from None


def parse_time(text: str) -> datetime:
    """A date, which is its first instant, or a time. Either is in UTC unless it says otherwise."""
    try:
        _date(text[:10])
        # In an address, a plus that was not quoted has become a space.
        moment = datetime.fromisoformat(re.sub(r"(?<=:\d\d)(\.\d+)? ", r"\1+", text.upper()))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("write a date as YYYY-MM-DD, or a time as 2022-09-11T06:00:00Z") from None


def _box(text: str) -> Box:
    try:
        return Box.model_validate(text)
    except ValidationError as error:
        raise ValueError(explain(error)) from None


def _text(pattern: str) -> Any:
    return WithJsonSchema({"type": "string", "pattern": pattern})


_NUMBER: Final = r"-?[0-9]+(\.[0-9]+)?"

Day = Annotated[
    date | None,
    PlainValidator(_day),
    _text("^(latest|[0-9]{4}-[0-9]{2}-[0-9]{2})$"),
]
"""None is the latest."""
DayInPath = Annotated[
    Day, Path(description="The window's last day as YYYY-MM-DD, or `latest`.", examples=["latest"])
]
Date = Annotated[
    date | None, PlainValidator(_date), WithJsonSchema({"type": "string", "format": "date"})
]
Time = Annotated[
    datetime | None,
    PlainValidator(parse_time),
    WithJsonSchema({"type": "string", "examples": ["2022-09-11", "2022-09-11T06:00:00Z"]}),
]
# Any, or FastAPI would look for a model's fields in the body.
_Edges = Annotated[Any, PlainValidator(_box), _text(f"^{_NUMBER}(,{_NUMBER}){{3}}$")]
_EDGES_HELP: Final = "W,S,E,N in degrees. A west greater than its east crosses 180°."
Bbox = Annotated[_Edges, Query(description=_EDGES_HELP)]
BboxInPath = Annotated[_Edges, Path(description=_EDGES_HELP)]
Kinds = Annotated[
    KindChoice,
    Query(description="Which floods. With `unusual`, an event starts when it turns unusual."),
]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most on one page.")]
Start = Annotated[int, Query(ge=0, le=2**32, description="How many to pass over.")]
