"""What the values of a population or cropland raster mean, and the amounts that they make."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Final

import numpy as np

from floodglint.common.errors import BadFileError, SettingsError
from floodglint.common.formats.exposure.regridding import SourceRaster, WindowValues
from floodglint.common.geodata.basemap import LIMIT_DEG
from floodglint.common.geodata.towns import towns_in
from floodglint.common.science.exposure.shares import SUBCELLS, Amounts, block_grid, blocks_over
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box
from floodglint.schemas.exposure import ExposureKind

_SAYS_DENSITY: Final = re.compile(r"(?i)dens|_pd_|(per|/)[ _]?(sq|square)?[ _]?k(m|ilom)|km\^?-2")
_MOST_PEOPLE_KM2: Final = 400_000
"""Several times the densest quarters of Dhaka or Mumbai."""
_MOST_PEOPLE_IN_BLOCK: Final = 80e6
"""More than live in any square degree, the Pearl River Delta's included."""
_COARSE_KM2: Final = 15
_ASK_FOR_UNITS: Final = (
    "pass --units density if its values are people per km², or --units count if they are people "
    "per pixel"
)


class Units(StrEnum):
    COUNT = "count"
    DENSITY = "density"
    FRACTION = "fraction"
    PERCENT = "percent"


_UNITS: Final = {
    ExposureKind.POPULATION: (Units.COUNT, Units.DENSITY),
    ExposureKind.CROPLAND: (Units.FRACTION, Units.PERCENT),
}


@dataclass(frozen=True)
class Meaning:
    """What the user says of a raster's values. Units that are left out are assumed, and checked."""

    kind: ExposureKind
    units: Units | None = None
    classes: tuple[int, ...] = ()
    """The values that mean cropland, in a map of land cover."""
    nodata_is_zero: bool = False

    def __post_init__(self) -> None:
        if self.units not in (None, *_UNITS[self.kind]):
            raise SettingsError(f"the --units of {self.kind} are {' or '.join(_UNITS[self.kind])}")
        if self.classes and (self.units or self.kind is not ExposureKind.CROPLAND):
            raise SettingsError("--class is for cropland, and takes the place of --units")


def blocks_to_read(source: SourceRaster, boxes: Sequence[Box]) -> list[int]:
    """Those that it shares with the boxes, or without any, with the latitudes that have maps."""
    extent = Grid.covering(source.extent).padded(1)
    wanted = map(Grid.covering, boxes or [Box.of(-180, -LIMIT_DEG, 180, LIMIT_DEG)])
    return sorted(
        {n for grid in wanted for part in grid.overlaps(extent) for n in blocks_over(part)}
    )


def read_amounts(
    source: SourceRaster, meaning: Meaning, boxes: Sequence[Box], blocks: Iterable[int]
) -> Iterator[tuple[int, Amounts]]:
    """People, or km² of cropland, in each of the blocks that has data within the boxes."""
    is_assumed = meaning.kind is ExposureKind.POPULATION and meaning.units is None
    if is_assumed and (word := _SAYS_DENSITY.search(source.labels)):
        raise _may_be_densities(source, f"its name or unit has {word[0]!r} in it")
    source = replace(
        source,
        convert=lambda values: _converted(source, meaning, values),
        is_per_km2=meaning.kind is ExposureKind.CROPLAND or meaning.units is Units.DENSITY,
    )
    found, people, in_towns = 0, 0.0, 0
    for block in blocks:
        grid = block_grid(block, SUBCELLS)
        amounts = np.where(_within(grid, boxes), source.amounts(grid), np.float32("nan"))
        if np.isnan(amounts).all():
            continue
        if is_assumed:
            _check_not_too_many(source, grid, amounts)
            people += float(np.nansum(amounts))
            in_towns += _in_towns(grid, amounts) if source.pixel_km2 > _COARSE_KM2 else 0
        found += 1
        yield block, amounts
    if not found:
        where = " or ".join(map(str, boxes)) or f"{LIMIT_DEG}° of the equator"
        raise BadFileError(source.path, f"has no data within {where}; it covers {source.extent}")
    # In large pixels, densities are far less than counts.
    if people < in_towns / 2:
        reason = f"as counts it has {people:,.0f} people, where the towns alone have {in_towns:,}"
        raise _may_be_densities(source, reason)


def _converted(source: SourceRaster, meaning: Meaning, values: WindowValues) -> WindowValues:
    if meaning.classes:
        values = np.where(np.isnan(values), values, np.isin(values, meaning.classes))
    elif meaning.kind is ExposureKind.CROPLAND:
        full = 100 if meaning.units is Units.PERCENT else 1
        if (values > 1.001 * full).any():
            raise BadFileError(
                source.path,
                f"has values up to {np.nanmax(values):g}, so they are not shares from 0 to {full}; "
                "pass --units percent, or for a map of land cover the value of cropland, such as "
                "--class 40 for ESA WorldCover",
            )
        values = values / np.float32(full)
    return np.nan_to_num(values) if meaning.nodata_is_zero else values


def _within(subcells: Grid, boxes: Sequence[Box]) -> np.ndarray:
    """To whole map cells, as a region is."""
    inside = np.full(subcells.shape, not boxes)
    for box in boxes:
        part = Grid.covering(Grid.covering(box).box, subcells.cell_deg)
        subcells.paste(inside, part, np.broadcast_to(True, part.shape))
    return inside


def _check_not_too_many(source: SourceRaster, grid: Grid, people: Amounts) -> None:
    """In small pixels, densities are far more than counts."""
    if (most := np.nanmax(people / grid.areas_km2)) > _MOST_PEOPLE_KM2:
        raise _may_be_densities(source, f"as counts it puts {most:,.0f} people in a km²")
    if (total := np.nansum(people)) > _MOST_PEOPLE_IN_BLOCK:
        raise _may_be_densities(source, f"as counts it puts {total:,.0f} people in {grid.box}")


def _in_towns(grid: Grid, people: Amounts) -> int:
    """The population of the towns that lie where there is data."""
    places = ((town, int(grid.locate(town.lat, town.lon))) for town in towns_in(grid.box, 100))
    return sum(town.population for town, at in places if at >= 0 and people.flat[at] >= 0)


def _may_be_densities(source: SourceRaster, reason: str) -> BadFileError:
    return BadFileError(source.path, f"may hold densities, since {reason}; {_ASK_FOR_UNITS}")
