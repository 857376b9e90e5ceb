"""Boxes as regions: checking one that a user gives, and comparing them."""

from collections.abc import Iterable

from pydantic import ValidationError

from floodglint.common.errors import NotFoundError, SettingsError, explain
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.mission import MISSION, Mission


def parse_region(text: str, mission: Mission = MISSION) -> Box:
    """Read `W,S,E,N` or a place's name, refusing a box that can only be a mistake."""
    try:
        box = _box_of_place(text) if is_place_name(text) else Box.model_validate(text)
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
        other = with_axes_swapped(box, mission)
        raise SettingsError(
            f"box {text}: {mission.name} sees only from {mission.latitudes}; "
            f"check that the order is W,S,E,N{f', as in {other}' if other else ''}"
        )
    return box


def is_place_name(text: str) -> bool:
    return text.strip()[:1].isalpha() and text.count(",") < 3


def _box_of_place(text: str) -> Box:
    # Loaded only for a name: the outlines take a moment, and that module needs this one.
    from floodglint.common.exposure.places import find_place

    try:
        return find_place(text).box
    except NotFoundError as error:
        raise SettingsError(f"a box is four numbers, W,S,E,N, or a name, and {error}") from None


def with_axes_swapped(box: Box, mission: Mission = MISSION) -> Box | None:
    """The region that was meant if latitudes were given first, where that can be one."""
    if -90 <= box.west < box.east <= 90 and mission.sees(box.west, box.east):
        return Box.of(box.south, box.west, box.north, box.east)
    return None


def parse_regions(texts: Iterable[str]) -> list[Box]:
    return [parse_region(text) for text in texts]


def covers(outer: Box, inner: Box) -> bool:
    """Whether every cell of one box is a cell of another."""
    cells = Grid.covering(inner)
    return sum(part.size for part in Grid.covering(outer).overlaps(cells)) == cells.size
