"""What an event says of where its water is, and of who lives there."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from floodglint.common.alerting.place_words import TOWNS
from floodglint.common.exposure.counting import Count, DistrictRow, ExposureData
from floodglint.common.geodata.towns import towns_by_water
from floodglint.common.phrases import listed
from floodglint.common.science.exposure.outline import EventOutline
from floodglint.common.science.lattice.cell_sets import rows_and_cols
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.schemas.events import FloodSummary, Kind
from floodglint.schemas.exposure import (
    DistrictExposure,
    ExposureSettings,
    FloodExposure,
    NearbyTown,
    Severity,
)
from floodglint.schemas.maps import FloodClass

_NAMES: Final = 3
_NAME_CHARACTERS: Final = 40
_MOST_WATER: Final = 0.8
"""Places are named until they hold this share of a flood."""
_UNCOUNTED_SHARE: Final = 0.1
"""With more of a flood than this lacking population data, its severity could be a step higher."""


def describe(
    flood: FloodSummary, outline: EventOutline, data: ExposureData, settings: ExposureSettings
) -> FloodExposure:
    if not len(outline.cells):
        return FloodExposure()
    count = named = data.count([(outline.cells, outline.classes)])
    cells = outline.flooded
    if not len(cells) or (outline.classes == FloodClass.DRY).any():
        # It has drained or is out of view, so it is named for where it was.
        cells = outline.cells
        named = data.count([(cells, np.full(len(cells), FloodClass.UNUSUAL_FLOOD, np.uint8))])
    towns = towns_by_water(*LATTICE.centres(*rows_and_cols(cells)), flood.centroid, TOWNS)
    return FloodExposure(
        place=place_of(named),
        towns=tuple(
            NearbyTown(
                name=town.name,
                country=town.country,
                distance_km=round(town.distance_km),
                to_water_km=round(to_water_km),
            )
            for town, to_water_km in towns
        ),
        people=count.total.people,
        uncounted_km2=count.total.uncounted_km2,
        cropland_km2=count.total.cropland_km2,
        severity=Severity.UNKNOWN
        if flood.kind is Kind.SEASONAL
        else severity(count.total, settings),
        districts=_met(count.districts),
        provinces=_met(count.provinces),
    )


def severity(flood: DistrictExposure, settings: ExposureSettings) -> Severity:
    if flood.people is None:
        return Severity.UNKNOWN
    if flood.people >= settings.extreme_people:
        return Severity.EXTREME
    if flood.uncounted_km2 > _UNCOUNTED_SHARE * flood.flooded_km2:
        return Severity.UNKNOWN
    if flood.people >= settings.severe_people:
        return Severity.SEVERE
    return Severity.MODERATE if flood.people >= settings.moderate_people else Severity.MINOR


def place_of(count: Count) -> str:
    """Districts, if a few hold most of the water, and otherwise provinces. Empty off the coast."""
    most_km2 = _MOST_WATER * sum(row.figures.flooded_km2 for row in count.districts)
    named = _holding(count.districts, most_km2)
    if len(named) > _NAMES or any(row.district.name.startswith("Rest of ") for row in named):
        named = _holding(count.provinces, most_km2) or named
    if not named:
        return ""
    countries = {row.district.country for row in named}
    names = [row.district.name[:_NAME_CHARACTERS] for row in named[:_NAMES]]
    if len(countries) > 1:
        pairs = zip(names, (row.district.country for row in named), strict=False)
        names = [f"{name} ({country})" if country else name for name, country in pairs]
    if len(named) > _NAMES:
        names.append("elsewhere")
    country = countries.pop() if len(countries) == 1 else ""
    return f"in {listed(names)}{f', {country}' if country and [country] != names else ''}"


def _holding(rows: Sequence[DistrictRow], area_km2: float) -> list[DistrictRow]:
    """The fewest of the first rows that hold so much water."""
    wet = [row for row in rows if row.figures.flooded_km2]
    held_km2 = np.cumsum([row.figures.flooded_km2 for row in wet])
    return wet[: np.searchsorted(held_km2, area_km2) + 1]


def _met(rows: Sequence[DistrictRow]) -> tuple[DistrictExposure, ...]:
    return tuple(r.figures for r in rows if r.figures.flooded_km2 or r.figures.unobserved_km2)
