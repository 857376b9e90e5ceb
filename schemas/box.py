"""A box of longitudes and latitudes."""

import re
from typing import Any, Self

from pydantic import model_serializer, model_validator

from floodglint.schemas.base import Model

_EDGES = ("west", "south", "east", "north")


def _numbers_in(text: str) -> list[str]:
    """As a box is typed or pasted: with commas or spaces, in brackets, with a typeset minus."""
    text = text.replace("−", "-").replace("–", "-").strip().strip("[]()").strip()
    return re.split(r"\s*,\s*|\s+", text)


class Box(Model):
    """Edges in degrees, longitudes from -180 to 180.

    As in GeoJSON, a box whose west edge is greater than its east edge crosses the antimeridian.
    It is read from the text `W,S,E,N` or four numbers, and written as four numbers.
    """

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, west: float, south: float, east: float, north: float) -> Self:
        return cls(west=west, south=south, east=east, north=north)

    @property
    def edges(self) -> tuple[float, float, float, float]:
        return self.west, self.south, self.east, self.north

    @property
    def width_deg(self) -> float:
        return self.east - self.west + (360 if self.crosses_antimeridian else 0)

    @property
    def crosses_antimeridian(self) -> bool:
        return self.west > self.east

    def __str__(self) -> str:
        return ",".join(f"{edge:.10g}" for edge in self.edges)

    @model_validator(mode="before")
    @classmethod
    def _from_four_numbers(cls, value: Any) -> Any:
        if isinstance(value, str):
            value = _numbers_in(value)
        if not isinstance(value, list | tuple):
            return value
        try:
            west, south, east, north = (float(edge) for edge in value)
        except (TypeError, ValueError):
            raise ValueError("a box is four numbers, W,S,E,N, such as 67,25,73,28.5") from None
        # CYGNSS files count longitude from 0 to 360, and so do some of their users.
        if 0 <= west <= 360 and 0 <= east <= 360 and max(west, east) > 180:
            if east - west == 360:
                west, east = -180, 180
            else:
                west, east = west - 360 * (west >= 180), east - 360 * (east > 180)
        return dict(zip(_EDGES, (west, south, east, north), strict=True))

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if max(abs(self.south), abs(self.north)) > 90:
            raise ValueError("latitudes run from -90 to 90; the order is W,S,E,N")
        if max(abs(self.west), abs(self.east)) > 180:
            raise ValueError("longitudes run from -180 to 180; the order is W,S,E,N")
        if self.south >= self.north:
            raise ValueError(
                f"south ({self.south:g}) must be below north ({self.north:g}); the order is W,S,E,N"
            )
        if self.width_deg == 0:
            raise ValueError("the west and east edges are the same; the order is W,S,E,N")
        return self

    @model_serializer
    def _as_four_numbers(self) -> tuple[float, float, float, float]:
        return self.edges
