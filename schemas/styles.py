"""The two ways in which a layer is named and coloured: by classes, or along a scale."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Final, Self

NO_DATA_COLOUR: Final = "#c8c8c8"

# Steps of viridis and of ColorBrewer's YlGnBu, YlOrBr and BrBG, all safe for colour blindness.
VIRIDIS: Final = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")
DRY_TO_WET: Final = ("#ffffd9", "#c7e9b4", "#41b6c4", "#225ea8", "#081d58")
FRESH_TO_STALE: Final = ("#ffffd4", "#fed98e", "#fe9929", "#d95f0e", "#993404")
DRIER_TO_WETTER: Final = ("#8c510a", "#dfc27d", "#f5f5f5", "#5ab4ac", "#01463e")


@dataclass(frozen=True)
class Category:
    value: int
    name: str
    """One word for programs, such as `unusual_flood`."""
    label: str
    colour: str
    hint: str = ""
    """A few words that the web map puts beside the label."""

    @classmethod
    def of(cls, member: IntEnum, label: str, colour: str, hint: str = "") -> Self:
        return cls(member.value, member.name.lower(), label, colour, hint)


@dataclass(frozen=True)
class Legend:
    """A layer of classes."""

    title: str
    categories: tuple[Category, ...]
    missing: int = 255


@dataclass(frozen=True)
class Scale:
    """A continuous layer. Its colours are evenly spaced from `low` to `high`, and blend in RGB."""

    title: str
    unit: str
    """As people write it; empty for a count or a ratio."""
    low: float
    high: float
    colours: tuple[str, ...]
    missing: float | None = float("nan")
    """The value of a cell where nothing is known."""
