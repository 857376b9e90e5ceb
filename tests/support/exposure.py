"""Small exposure files, and counts of cells by what is imported."""

import json

import numpy as np
import rasterio
import shapely
from rasterio.transform import from_bounds

from floodglint.common.exposure.counting import exposure_of
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.schemas.box import Box


def write_raster(path, values, bounds, crs="EPSG:4326", **profile):
    values = np.asarray(values, profile.pop("dtype", "float32"))
    height, width = values.shape
    transform = from_bounds(*bounds, width, height)
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
    ) as file:
        file.write(values, 1)
    return path


def write_districts(path, *districts):
    """Each is its properties, and a shape or the edges of a box."""
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": (shapely.box(*area) if isinstance(area, tuple) else area).__geo_interface__,
        }
        for properties, area in districts
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


def cells_in(*edges):
    grid = Grid.covering(Box.of(*edges))
    down, across = np.indices(grid.shape).reshape(2, -1)
    return np.sort(LATTICE.index(grid.top + down, grid.left + across))


def count_flooded(directory, *edges):
    cells = cells_in(*edges)
    return exposure_of(directory).count([(cells, np.full(len(cells), 3, np.uint8))])
