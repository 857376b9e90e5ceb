"""Boxes as regions: checking one that a user gives, and comparing them."""

from collections.abc import Iterable
from typing import Final

from pydantic import ValidationError

from floodglint.common.errors import SettingsError, explain
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

COVERED_LATITUDE_DEG: Final = 38.0
"""CYGNSS's orbit is inclined at 35°, and its specular points reach about 3° further."""


def parse_region(text: str) -> Box:
    """Read `W,S,E,N`, refusing a box that can only be a mistake."""
    try:
        box = Box.model_validate(text)
    except ValidationError as error:
        raise SettingsError(f"box {text}: {explain(error)}") from None
    # A swapped pair reads as a box that goes nearly all the way round the other side.
    if box.crosses_antimeridian and box.width_deg > 180:
        swapped = Box.of(box.east, box.south, box.west, box.north)
        raise SettingsError(
            f"box {text}: its west edge is east of its east edge, so it would span "
            f"{box.width_deg:g}° across the antimeridian; did you mean {swapped}?"
        )
    if box.south >= COVERED_LATITUDE_DEG or box.north <= -COVERED_LATITUDE_DEG:
        raise SettingsError(
            f"box {text}: CYGNSS sees only from 38°S to 38°N; check that the order is W,S,E,N"
        )
    return box


def parse_regions(texts: Iterable[str]) -> list[Box]:
    return [parse_region(text) for text in texts]


def covers(outer: Box, inner: Box) -> bool:
    """Whether every cell of one box is a cell of another."""
    cells = Grid.covering(inner)
    return sum(part.size for part in Grid.covering(outer).overlaps(cells)) == cells.size
