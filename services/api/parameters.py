"""Parameters that several routes take."""

import re
from datetime import date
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
# Any, or FastAPI would look for a model's fields in the body.
Bbox = Annotated[
    Any,
    PlainValidator(_box),
    _text(f"^{_NUMBER}(,{_NUMBER}){{3}}$"),
    Query(description="W,S,E,N in degrees. A west greater than its east crosses 180°."),
]
Kinds = Annotated[
    KindChoice,
    Query(description="Which floods. With `unusual`, an event starts when it turns unusual."),
]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="The most on one page.")]
Start = Annotated[int, Query(ge=0, le=2**32, description="How many to pass over.")]
