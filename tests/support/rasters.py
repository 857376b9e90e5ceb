"""Small masks and maps. The masks are written without the product."""

import json
from datetime import UTC, date, datetime

import numpy as np
import rasterio
import xarray as xr
from rasterio.transform import Affine

from floodglint.common.formats.maps import write_map
from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.schemas.maps import MapInfo, Mode

INFO = MapInfo(
    window_end=date(2022, 9, 11),
    mode=Mode.REPLAY,
    newest_sample=datetime(2022, 9, 10, 6, 30, tzinfo=UTC),
)


def flood_map(grid, classes, **layers):
    made = FloodMap.blank(grid)
    for name, values in (layers | {"flood_class": classes}).items():
        getattr(made, name)[:] = values
    return made


def written_map(path, grid, classes, **layers):
    write_map(path, flood_map(grid, classes, **layers), INFO)
    return path


def write_tiff(path, values, west, north, step, *, crs="EPSG:4326", south_up=False, **profile):
    """`values` is north-up, whichever way it is to be stored."""
    values = np.asarray(values)
    transform = Affine(step, 0, west, 0, -step, north)
    if south_up:
        values, transform = values[::-1], Affine(step, 0, west, 0, step, north - step * len(values))
    height, width = values.shape
    profile = {"count": 1, "transform": transform, "crs": crs} | profile
    with rasterio.open(path, "w", "GTiff", width, height, dtype=values.dtype, **profile) as file:
        file.write(values, 1)
    return path


def mask_dataset(values, west, north, step, name="watermask"):
    """As UC Berkeley's: coordinates of cell centres, in float32."""
    height, width = np.shape(values)
    lat, lon = north - (np.arange(height) + 0.5) * step, west + (np.arange(width) + 0.5) * step
    coords = {"lat": lat.astype("f4"), "lon": lon.astype("f4")}
    return xr.Dataset({name: (("lat", "lon"), values)}, coords)


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def write_polygons(path, *polygons, **members):
    """Each polygon is a list of rings."""
    features = [
        {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": rings}}
        for rings in polygons
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path
