"""The world's provinces and states, to say where a flood is without any set-up."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import Final

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from floodglint.common.science.lattice.grid import EARTH_RADIUS_KM, Grid
from floodglint.schemas.box import Box

EXTRACT_NAME: Final = "provinces.npz"
STEPS_PER_DEG: Final = 200
"""Positions are stored as whole numbers of these steps, of about 500 m."""


@dataclass(frozen=True, eq=False)
class District:
    """A named area: an imported district, a province or a country."""

    name: str
    code: str
    """From ISO 3166 for a province or a country. Empty if it has none."""
    country: str
    """Its name in English, where that is known."""
    shape: BaseGeometry
    """In degrees, cut at the antimeridian."""
    other_names: tuple[str, ...] = ()

    @cached_property
    def box(self) -> Box:
        """To whole cells. It may cross the antimeridian."""
        edges = shapely.bounds(shapely.get_parts(self.shape)).tolist()
        return Grid.around([Grid.covering(Box.of(*each)) for each in edges]).box

    @cached_property
    def area_km2(self) -> float:
        def equal_area(points: np.ndarray) -> np.ndarray:
            lon, lat = np.radians(points).T
            return np.asarray(EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat)]))

        return float(shapely.transform(self.shape, equal_area).area)


class DistrictIndex:
    def __init__(self, districts: Sequence[District]) -> None:
        self.districts = tuple(districts)
        self._tree = shapely.STRtree([each.shape for each in districts])

    def meeting(self, shape: BaseGeometry) -> list[District]:
        rows = self._tree.query(shape, predicate="intersects")
        return [self.districts[row] for row in sorted(rows)]

    def in_box(self, box: Box) -> list[District]:
        east = box.west + box.width_deg
        turns = (shapely.box(box.west - n, box.south, east - n, box.north) for n in (0, 360))
        return list(dict.fromkeys(each for turn in turns for each in self.meeting(turn)))


@cache
def provinces() -> DistrictIndex:
    with (resources.files(__package__) / EXTRACT_NAME).open("rb") as file, np.load(file) as packed:
        points = packed["steps"].cumsum(axis=1).T / STEPS_PER_DEG
        offsets = tuple(packed[name] for name in ("rings", "polygons", "provinces"))
        labels = json.loads(packed["labels"].tobytes())
    shapes = shapely.from_ragged_array(
        shapely.GeometryType.MULTIPOLYGON, np.ascontiguousarray(points), offsets
    )
    return DistrictIndex(
        [
            District(name, code, country, shape, tuple(others))
            for (name, code, country, *others), shape in zip(labels, shapes, strict=True)
        ]
    )
