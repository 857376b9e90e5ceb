"""What the web map alone asks of the monitor's data. It is as private as the rest of that data."""

import json
from datetime import date
from functools import lru_cache
from typing import Annotated, Final

import numpy as np
import shapely
from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.exposure.counting import DistrictRow, exposure_of
from floodglint.common.exposure.places import districts_in
from floodglint.common.exposure.tables import count_map
from floodglint.common.geodata.provinces import District
from floodglint.common.geodata.towns import Town
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.store.maps import MapStore
from floodglint.schemas.box import Box
from floodglint.schemas.exposure import ExposureKind
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.replies import MapEntry
from floodglint.services.api import access, place_search
from floodglint.services.api.answers import answer
from floodglint.services.api.backend import Backend, Served, check_store
from floodglint.services.api.parameters import Bbox, Day

_MOST_CELLS_COUNTED: Final = 1_000_000
"""20° by 20°, whose borders and people the counter can keep in memory from one date to the next."""
_WHOLE_SHARE: Final = 0.95
"""A district with less of its area counted is marked as a part."""
_STEPS_ACROSS: Final = 1500
"""Outlines are simplified to this share of the view: about a pixel."""


async def _may_read(request: Request, backend: Served) -> None:
    if backend.monitor.settings.api.private:
        await access.may_read(request, backend, await HTTPBearer(auto_error=False)(request))


router = APIRouter(dependencies=[Depends(_may_read), Depends(check_store)])


@router.get("/web/timeline.json")
def get_timeline(request: Request, backend: Served) -> Response:
    """The list of maps, each with all its flood water, and what could not be judged."""
    maps = backend.monitor.maps
    entries = [entry.model_dump(mode="json") | _water(maps, entry) for entry in maps.entries()]
    return _answer(request, entries)


@router.get("/web/places.json")
def get_places(request: Request, backend: Served, q: str) -> Response:
    try:
        regions = backend.regions()
    except NotFoundError:
        regions = ()
    directory = backend.monitor.directory
    imported = set(exposure_of(directory).districts.districts)

    def describe(place: District | Town) -> dict[str, object]:
        named = {"name": place.name, "country": place.country}
        if isinstance(place, Town):
            return named | {"kind": "town", "point": [place.lat, place.lon]}
        is_province = place.name != place.country or "-" in place.code
        kind = "district" if place in imported else "province" if is_province else "country"
        return named | {"kind": kind} | _ground(place)

    return _answer(request, list(map(describe, place_search.search(q, directory, regions))))


@router.get("/web/borders.json")
def get_borders(request: Request, backend: Served, bbox: Bbox) -> Response:
    districts = districts_in(bbox, backend.monitor.directory)
    return _answer(request, [ring for each in districts for ring in _rings(each, bbox)])


@router.get("/web/districts.json")
async def get_districts(
    request: Request,
    backend: Served,
    day: Annotated[Day, Query(alias="date")] = None,
    bbox: Bbox = None,
) -> Response:
    day, version = await run_in_threadpool(_look_up, backend, day, bbox)
    content = await backend.files.get(version, lambda: _table(backend, day, bbox))
    return answer(request, content, "application/json")


@lru_cache(maxsize=4096)
def _water(maps: MapStore, entry: MapEntry) -> dict[str, float]:
    """Remembered, since the page asks often. An entry's revision changes with its map."""
    tiles = maps.summaries(entry.window_end).values()
    km2 = {each: sum(tile.areas_km2.get(each, 0) for tile in tiles) for each in FloodClass}
    return {
        "flooded_km2": round(entry.unusual_flood_km2 + km2[FloodClass.RECURRING_FLOOD], 1),
        "no_baseline_km2": round(km2[FloodClass.WATER_NO_BASELINE], 1),
        "is_observed": any(km2[each] for each in km2 if each is not FloodClass.INSUFFICIENT_DATA),
    }


def _look_up(backend: Backend, day: date | None, box: Box | None) -> tuple[date, str]:
    """The map's day, and text that differs whenever its table does."""
    monitor, view, regions = backend.monitor, backend.view(box), backend.regions()
    parts = (part for region in regions for part in view.overlaps(Grid.covering(region)))
    if sum(part.size for part in parts) > _MOST_CELLS_COUNTED:
        raise SettingsError("that is too much ground to count at once; zoom in, and tick In view")
    day = monitor.maps.info(day, view).window_end
    imports = exposure_of(monitor.directory).imports
    return day, repr(("districts", day, view, regions, imports, monitor.maps.summaries(day)))


def _table(backend: Backend, day: date, box: Box | None) -> bytes:
    count, _ = count_map(backend.monitor, day, box)
    kinds = {each.kind for each in exposure_of(backend.monitor.directory).imports}

    def describe(row: DistrictRow) -> dict[str, object]:
        is_part = row.mapped_km2 < _WHOLE_SHARE * row.district.area_km2
        return row.figures.model_dump() | {"is_part": is_part} | _ground(row.district)

    table = {
        "window_end": str(day),
        "has_districts": ExposureKind.DISTRICTS in kinds,
        "has_population": ExposureKind.POPULATION in kinds,
        "total": count.total.model_dump(),
        "rows": list(map(describe, count.districts)),
    }
    return json.dumps(table).encode()


def _ground(district: District) -> dict[str, object]:
    return {"bbox": district.box.edges, "rings": _rings(district, district.box)}


def _rings(district: District, view: Box) -> list[object]:
    step_deg = max(view.width_deg, view.north - view.south) / _STEPS_ACROSS
    polygons = shapely.get_parts(district.shape.simplify(step_deg, preserve_topology=False))
    return [np.round(ring.coords, 4).tolist() for ring in shapely.get_rings(polygons)]


def _answer(request: Request, content: object) -> Response:
    return answer(request, json.dumps(content).encode(), "application/json")
