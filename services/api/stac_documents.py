"""The maps as STAC 1.0: one collection, with an item for each day and area."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Any, Final, TypeAlias

from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.lattice.layers import PublishedLayer
from floodglint.schemas.box import Box
from floodglint.schemas.maps import MapInfo
from floodglint.schemas.mission import MISSION
from floodglint.schemas.styles import Legend
from floodglint.services.api.answers import COG, GEOJSON, JSON

Document: TypeAlias = dict[str, Any]

COLLECTION: Final = "flood-maps"
CONFORMS_TO: Final = (
    *(
        f"https://api.stacspec.org/v1.0.0/{name}"
        for name in ("core", "collections", "item-search", "ogcapi-features")
    ),
    *(f"http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/{n}" for n in ("core", "geojson")),
)
_EXTENSIONS: Final = [
    f"https://stac-extensions.github.io/{name}/v1.1.0/schema.json"
    for name in ("projection", "raster", "classification")
]


@dataclass(frozen=True)
class MapItem:
    day: date
    area: Grid

    @property
    def id(self) -> str:
        """Such as 2022-09-11_67E25N_73E28.5N. Ids sort by day."""
        west, south, east, north = self.area.box.edges
        corners = (
            f"{abs(lon):g}{'EW'[lon < 0]}{abs(lat):g}{'NS'[lat < 0]}"
            for lon, lat in ((west, south), (east, north))
        )
        return "_".join([str(self.day), *corners])

    @property
    def time(self) -> datetime:
        return datetime.combine(self.day, time(), UTC)


def item_areas(regions: Iterable[Box], max_cells: int) -> list[Grid]:
    """Each region, cut at the antimeridian, and into squares if one request may not have it."""
    areas = []
    for part in (part for box in regions for part in LATTICE.overlaps(Grid.covering(box))):
        side = max(part.shape) if part.size <= max_cells else math.isqrt(max_cells)
        for top in range(part.top, part.top + part.height, side):
            for left in range(part.left, part.left + part.width, side):
                height, width = part.top + part.height - top, part.left + part.width - left
                areas.append(Grid(top, left, min(side, height), min(side, width)))
    return list(dict.fromkeys(areas))


def link(rel: str, href: str, media_type: str = JSON, **more: Any) -> Document:
    return {"rel": rel, "href": href, "type": media_type, **more}


def catalog(base_url: str) -> Document:
    root = f"{base_url}/stac"
    return {
        "type": "Catalog",
        "stac_version": "1.0.0",
        "id": "floodglint",
        "title": "floodglint",
        "description": f"Flood maps from {MISSION.credit}.",
        "conformsTo": CONFORMS_TO,
        "links": [
            *(link(rel, root) for rel in ("self", "root")),
            link("conformance", f"{root}/conformance"),
            link("data", f"{root}/collections"),
            link("child", f"{root}/collections/{COLLECTION}"),
            *(link("search", f"{root}/search", GEOJSON, method=each) for each in ("GET", "POST")),
            link("service-desc", f"{base_url}/openapi.json"),
            link("service-doc", f"{base_url}/docs", "text/html"),
        ],
    }


def collection(base_url: str, regions: Sequence[Box], days: Sequence[date]) -> Document:
    root = f"{base_url}/stac"
    grids = [Grid.covering(region) for region in regions] or [LATTICE]
    boxes = [Grid.around(grids), *(grids if len(grids) > 1 else ())]
    return {
        "type": "Collection",
        "stac_version": "1.0.0",
        "id": COLLECTION,
        "title": "Flood maps",
        "description": "Each map covers the 15 UTC days that end on its date, in cells of 0.02°.",
        # It is the operator who decides on what terms these maps are given out.
        "license": "proprietary",
        "extent": {
            "spatial": {"bbox": [each.box.edges for each in boxes]},
            "temporal": {"interval": [[f"{days[0]}T00:00:00Z" if days else None, None]]},
        },
        "links": [
            link("self", f"{root}/collections/{COLLECTION}"),
            *(link(rel, root) for rel in ("root", "parent")),
            link("items", f"{root}/collections/{COLLECTION}/items", GEOJSON),
        ],
    }


def item(base_url: str, each: MapItem, info: MapInfo) -> Document:
    grid, parent = each.area, f"{base_url}/stac/collections/{COLLECTION}"
    west, south, east, north = grid.box.edges
    window = info.window_start, info.window_end
    facts = MapProduct("Flood map", grid, {}, *window, info.mode, info.newest_sample).facts
    ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return {
        "type": "Feature",
        "stac_version": "1.0.0",
        "stac_extensions": _EXTENSIONS,
        "id": each.id,
        "collection": COLLECTION,
        "bbox": grid.box.edges,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
        "properties": {
            "title": facts["title"],
            # With start_datetime and end_datetime, a search for one day would find 15 maps.
            "datetime": f"{each.day}T00:00:00Z",
            **{
                f"floodglint:{name}": facts[name] for name in ("mode", "window_start", "window_end")
            },
            "floodglint:newest_sample": facts["newest_sample"] if info.newest_sample else None,
            "proj:epsg": 4326,
            "proj:shape": grid.shape,
            "proj:transform": [grid.cell_deg, 0, west, 0, -grid.cell_deg, north],
        },
        "assets": {
            name: _asset(f"{base_url}/v1/maps/{each.day}/{grid.box}/{name}.tif", layer)
            for name, layer in PUBLISHED_LAYERS.items()
        },
        "links": [
            link("self", f"{parent}/items/{each.id}", GEOJSON),
            link("root", f"{base_url}/stac"),
            *(link(rel, parent) for rel in ("parent", "collection")),
        ],
    }


def _asset(href: str, layer: PublishedLayer) -> Document:
    style = layer.style
    band: Document = {"data_type": layer.dtype.name}
    if style.missing is not None:
        band["nodata"] = "nan" if math.isnan(style.missing) else style.missing
    if isinstance(style, Legend):
        band["classification:classes"] = [
            {
                "value": each.value,
                "name": each.name,
                "description": each.label,
                "color_hint": each.colour.removeprefix("#").upper(),
            }
            for each in style.categories
        ]
    elif style.unit:
        band["unit"] = style.unit
    return {
        "href": href,
        "type": COG,
        "title": style.title,
        "description": layer.explanation,
        "roles": ["data"],
        "raster:bands": [band],
    }
