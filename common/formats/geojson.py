"""Cells as polygons, and a map's water as GeoJSON (RFC 7946)."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from rasterio import features
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from floodglint.common.errors import SettingsError
from floodglint.common.formats.maps.product import MapProduct
from floodglint.common.formats.palette import STYLES
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.schemas.box import Box
from floodglint.schemas.styles import Category, Legend


def outline(rows: ArrayLike, cols: ArrayLike) -> shapely.Polygon | shapely.MultiPolygon:
    """The exact outline of lattice cells, in degrees, cut at the antimeridian.

    Exteriors run counter-clockwise and holes clockwise. No cells give an empty MultiPolygon.
    """
    rows = np.asarray(rows, np.intp)
    if rows.size == 0:
        return shapely.MultiPolygon()
    return _trace(LATTICE, rows, np.asarray(cols, np.intp), np.ones(rows.shape, np.int32))[1]


def rectangles(box: Box) -> list[shapely.Polygon]:
    """A box, cut at the antimeridian."""
    spans = [(box.west, 180), (-180, box.east)] if box.crosses_antimeridian else [box.edges[::2]]
    return [shapely.box(west, box.south, east, box.north) for west, east in spans if west < east]


def encode_geojson(product: MapProduct, layer: str) -> bytes:
    collection = {
        "type": "FeatureCollection",
        "bbox": product.grid.box.edges,
        "metadata": product.facts,
        "features": [
            {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}
            for properties, geometry in water_patches(product, layer)
        ],
    }
    return json.dumps(collection, allow_nan=False, separators=(",", ":")).encode()


def water_patches(product: MapProduct, layer: str) -> list[tuple[dict[str, Any], BaseGeometry]]:
    """The properties and outline of each patch of one water class, the largest of a class first."""
    style = STYLES[layer]
    if not isinstance(style, Legend):
        raise SettingsError(
            f"GeoPackage or GeoJSON holds classes, and {layer} has none; use .tif or .nc"
        )
    facts = product.facts
    # A GIS shows only the features' properties, so each repeats what must not be lost.
    shared = {name: facts[name] for name in ("window_start", "window_end", "mode", "newest_sample")}
    return [
        (
            {"class": each.value, "name": each.name, "area_km2": round(area_km2, 2), **shared},
            geometry,
        )
        for each in style.categories
        if each.value not in (0, style.missing)
        for area_km2, geometry in _patches(product.grid, product.layers[layer], each)
    ]


def _patches(
    grid: Grid, classes: NDArray[Any], category: Category
) -> list[tuple[float, shapely.Polygon | shapely.MultiPolygon]]:
    from scipy import ndimage

    labels, count = ndimage.label(classes == category.value)
    if count == 0:
        return []
    down, across = np.nonzero(labels)
    patch = labels[down, across]
    areas_km2 = np.bincount(patch, grid.areas_km2[down, 0])
    outlines = _trace(grid, grid.top + down, grid.left + across, patch)
    return [
        (float(areas_km2[each]), outlines[each])
        for each in sorted(outlines, key=lambda each: (-areas_km2[each], each))
    ]


def _trace(
    grid: Grid, rows: NDArray[np.intp], cols: NDArray[np.intp], labels: NDArray[np.int32]
) -> dict[int, shapely.Polygon | shapely.MultiPolygon]:
    """The outline of the cells of each positive label, on the lattice that `grid` lies on."""
    cols = cols % grid.lattice_width
    # Each run of empty rows or columns shrinks to one, so cells far apart make no large raster.
    row_edges, col_edges = np.union1d(rows, rows + 1), np.union1d(cols, cols + 1)
    raster = np.zeros((len(row_edges), len(col_edges)), np.int32)
    raster[np.searchsorted(row_edges, rows), np.searchsorted(col_edges, cols)] = labels
    lats = np.round(90 - row_edges * grid.cell_deg, 9)
    lons = np.round(col_edges * grid.cell_deg - 180, 9)

    def to_degrees(corners: NDArray[np.float64]) -> NDArray[np.float64]:
        across, down = corners.astype(np.intp).T
        return np.column_stack([lons[across], lats[down]])

    traced = list(features.shapes(raster, mask=raster > 0, connectivity=4))
    polygons = shapely.transform([shape(geometry) for geometry, _ in traced], to_degrees)
    parts = defaultdict(list)
    for polygon, (_, label) in zip(shapely.orient_polygons(polygons), traced, strict=True):
        parts[int(label)].append(polygon)
    return {
        label: pieces[0] if len(pieces) == 1 else shapely.MultiPolygon(pieces)
        for label, pieces in parts.items()
    }
