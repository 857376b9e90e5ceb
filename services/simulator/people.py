"""Made-up districts, people and cropland for a scene, as the files that a user would bring."""

import json
from pathlib import Path
from typing import Final

import numpy as np
import rasterio
import shapely
from rasterio.transform import from_bounds

from floodglint.schemas.box import Box

_NAMES: Final = ("North-west", "North", "North-east", "West", "Central", "East")
_NAMES_SOUTH: Final = ("South-west", "South", "South-east")
_PIXELS_PER_DEG: Final = 120
_VILLAGES: Final = 120


def write_districts(folder: Path, box: Box) -> Path:
    """Nine, with borders that follow neither the cells nor the water."""
    across, down = np.meshgrid(*[np.array([1, 3, 5]) / 6] * 2)
    shares = np.column_stack([across.ravel(), down.ravel()])
    shares += np.random.default_rng(1).uniform(-0.08, 0.08, shares.shape)
    seats = (box.west, box.north) + shares * (box.width_deg, box.south - box.north)
    frame = shapely.box(*box.edges)
    shapes = shapely.voronoi_polygons(shapely.MultiPoint(seats), extend_to=frame, ordered=True)
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"Simulated {name}", "code": f"SIM-{number}"},
            "geometry": (shape & frame).__geo_interface__,
        }
        for number, (name, shape) in enumerate(
            zip(_NAMES + _NAMES_SOUTH, shapes.geoms, strict=True), 1
        )
    ]
    path = folder / "simulated-districts.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


def write_population(folder: Path, box: Box) -> Path:
    """People in each pixel of about 1 km: farms everywhere, and villages of all sizes."""
    random, (rows, cols) = np.random.default_rng(2), np.indices(_shape(box))
    people = random.poisson(3, rows.shape).astype(np.float64)
    for row, col in random.uniform(0, rows.shape, (_VILLAGES, 2)):
        spread = np.exp(-((rows - row) ** 2 + (cols - col) ** 2) / 4)
        people += random.lognormal(7.5, 1) * spread / spread.sum()
    return _written(folder / "simulated-population.tif", box, people)


def write_cropland(folder: Path, box: Box) -> Path:
    """The share of each pixel that is cropland, in broad belts."""
    rows, cols = np.indices(_shape(box))
    share = 0.35 + 0.5 * np.sin(rows / 23 + cols / 41) * np.cos(cols / 29)
    return _written(folder / "simulated-cropland.tif", box, share.clip(0, 1))


def _shape(box: Box) -> tuple[int, int]:
    return round((box.north - box.south) * _PIXELS_PER_DEG), round(box.width_deg * _PIXELS_PER_DEG)


def _written(path: Path, box: Box, values: np.ndarray) -> Path:
    height, width = values.shape
    transform = from_bounds(*box.edges, width, height)
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, "EPSG:4326", transform, "float32"
    ) as file:
        file.write(values.astype(np.float32), 1)
    return path
