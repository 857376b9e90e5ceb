"""Boxes as regions: checking one that a user gives, and comparing them."""

from collections.abc import Iterable

from pydantic import ValidationError

from floodglint.common.errors import SettingsError, explain
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.mission import MISSION, Mission


def parse_region(text: str, mission: Mission = MISSION) -> Box:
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
    if not mission.sees(box.south, box.north):
        raise SettingsError(
            f"box {text}: {mission.name} sees only from {mission.latitudes}; "
            "check that the order is W,S,E,N"
        )
    return box


def parse_regions(texts: Iterable[str]) -> list[Box]:
    return [parse_region(text) for text in texts]


def covers(outer: Box, inner: Box) -> bool:
    """Whether every cell of one box is a cell of another."""
    cells = Grid.covering(inner)
    return sum(part.size for part in Grid.covering(outer).overlaps(cells)) == cells.size
