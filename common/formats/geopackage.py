"""Tables of polygons or points as the layers of a GeoPackage, in longitude and latitude."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

import numpy as np
import pyogrio
import shapely
from pyogrio import raw
from shapely.geometry.base import BaseGeometry

from floodglint.common.formats.geojson import water_patches
from floodglint.common.formats.maps.product import MapProduct

_DTYPES: Final = {str: "O", float: "f8", int: "i8", bool: "?", date: "datetime64[D]"}

_WRITING: Final = threading.Lock()
"""GDAL's options belong to the whole process."""


@dataclass(frozen=True)
class VectorTable:
    name: str
    columns: Mapping[str, type]
    """The type of each, so that a table without rows has them too. Any value may be None."""
    rows: Sequence[Mapping[str, Any]]
    geometries: Sequence[BaseGeometry]
    geometry_type: str = "MultiPolygon"
    facts: Mapping[str, str] | None = None


def water_table(product: MapProduct, layer: str) -> VectorTable:
    """The features of the map's GeoJSON."""
    patches = water_patches(product, layer)
    columns = {"class": int, "name": str, "area_km2": float, "window_start": date}
    columns |= {"window_end": date, "mode": str, "newest_sample": str}
    rows, shapes = [row for row, _ in patches], [shape for _, shape in patches]
    return VectorTable("water", columns, rows, shapes, facts=product.facts)


def encode_geopackage(tables: Sequence[VectorTable], day: date) -> bytes:
    """Its time of change is `day` and not the clock's, so the same tables give the same bytes."""
    with _WRITING, TemporaryDirectory(prefix="floodglint-") as scratch:
        path = Path(scratch, "tables.gpkg")
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": f"{day}T00:00:00.000Z"})
        try:
            for table in tables:
                _write(path, table)
        finally:
            pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": None})
        return path.read_bytes()


def _write(path: Path, table: VectorTable) -> None:
    columns = [([row[name] for row in table.rows], kind) for name, kind in table.columns.items()]
    raw.write(
        str(path),
        shapely.to_wkb(np.array(table.geometries, object)),
        [
            np.array([v or 0 for v in values] if kind is int else values, _DTYPES[kind])
            for values, kind in columns
        ],
        list(table.columns),
        field_mask=[np.array([v is None for v in values], bool) for values, _ in columns],
        layer=table.name,
        driver="GPKG",
        geometry_type=table.geometry_type,
        promote_to_multi=table.geometry_type.startswith("Multi"),
        crs="EPSG:4326",
        layer_metadata=dict(table.facts) if table.facts else None,
        # GDAL before 3.7, as in many a QGIS, warns of any later version.
        dataset_options={"VERSION": "1.2"},
    )
