"""The style of every layer that is written: a flood map's, and a water mask's."""

from collections.abc import Mapping
from typing import Final

from floodglint.common.science.detection.floodmap import FLOOD_CLASSES, PUBLISHED_LAYERS
from floodglint.schemas.styles import DRY_TO_WET, NO_DATA_COLOUR, Category, Legend, Scale
from floodglint.schemas.watermask import Surface

__all__ = ["FLOOD_CLASSES", "STYLES", "SURFACES", "rgb"]

SURFACES: Final = Legend(
    "Water mask",
    (
        Category.of(Surface.LAND, "Land", "#faf6ea"),
        Category.of(Surface.WATER, "Inland water", "#12307a"),
        Category.of(Surface.OCEAN, "Ocean", NO_DATA_COLOUR),
    ),
)

STYLES: Final[Mapping[str, Legend | Scale]] = {
    **{name: layer.style for name, layer in PUBLISHED_LAYERS.items()},
    "pr": Scale("DPSD power ratio", "", 0, 4, DRY_TO_WET),
    "watermask": SURFACES,
}


def rgb(colour: str) -> tuple[int, int, int]:
    """The red, green and blue of `#rrggbb`, from 0 to 255."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return red, green, blue
