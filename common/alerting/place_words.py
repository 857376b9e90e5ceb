"""Where a flood is, in words.

One that release 0.1 stored, or that lies in no province, is placed by the towns around its box.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Final

from floodglint.common.geodata.towns import NEAR_KM, Town, towns_near
from floodglint.common.phrases import listed
from floodglint.schemas.alerts import EventState
from floodglint.schemas.box import Box
from floodglint.schemas.exposure import NearbyTown

TOWNS: Final = 3

_KM_PER_DEG: Final = 111.2
_COMPASS: Final = "north north-east east south-east south south-west west north-west"


def short_place(flood: EventState) -> str:
    return flood.place or _by_towns(flood, _towns_around(flood.bbox, flood.centroid)[:1])


def long_place(flood: EventState) -> str:
    if not (flood.place and flood.towns):
        return flood.place or _by_towns(flood, _towns_around(flood.bbox, flood.centroid))
    near = [town for town in flood.towns if (town.to_water_km or 0) <= NEAR_KM]
    names = [
        town.name if town.country in flood.place else f"{town.name} ({town.country})"
        for town in near or flood.towns[:1]
    ]
    if near:
        return f"{flood.place}, near {listed(names)}"
    return f"{flood.place}, {flood.towns[0].to_water_km:,.0f} km from {names[0]}"


def towns_of(flood: EventState) -> Sequence[NearbyTown]:
    return flood.towns or [
        NearbyTown(name=town.name, country=town.country, distance_km=round(town.distance_km))
        for town in _towns_around(flood.bbox, flood.centroid)
    ]


@lru_cache(maxsize=4096)
def _towns_around(box: Box, centroid: tuple[float, float]) -> list[Town]:
    return towns_near(box, centroid, TOWNS)


def _by_towns(data: EventState, towns: Sequence[Town]) -> str:
    near = [town for town in towns if _is_near(data, town)]
    if not near:
        town = towns[0]
        distance_km = round(town.distance_km / 10) * 10
        return f"{distance_km:,} km {_bearing(town, *data.centroid)} of {town.name}, {town.country}"
    if len({town.country for town in near}) == 1:
        return f"near {listed([town.name for town in near])}, {near[0].country}"
    return f"near {listed([f'{town.name} in {town.country}' for town in near])}"


def _is_near(data: EventState, town: Town) -> bool:
    box = data.bbox
    lat_margin = NEAR_KM / _KM_PER_DEG
    lon_margin = lat_margin / math.cos(math.radians(town.lat))
    return (
        box.south - lat_margin <= town.lat <= box.north + lat_margin
        and (town.lon - box.west + lon_margin) % 360 <= box.width_deg + 2 * lon_margin
    )


def _bearing(town: Town, lon: float, lat: float) -> str:
    east_deg = ((lon - town.lon + 180) % 360 - 180) * math.cos(math.radians(lat))
    eighths = round(math.degrees(math.atan2(east_deg, lat - town.lat)) / 45)
    return _COMPASS.split()[eighths % 8]
