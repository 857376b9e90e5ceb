"""A reference shoreline: the lines, and the outlines of the polygons, in a vector file."""

from pathlib import Path

import numpy as np
import shapely

from floodglint.common.errors import BadFileError
from floodglint.common.formats.vectors import read_layers, single_parts
from floodglint.services.research.rawif.science.signal import Floats


def read_shoreline(path: Path) -> Floats:
    """Its straight pieces, as (segment, end, longitude and latitude). Raises BadFileError."""
    shapes = [shape for layer in read_layers(path) for shape in layer.shapes]
    parts = single_parts(np.array(shapes, object))
    lines = parts[shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING]
    points, line = shapely.get_coordinates([*lines, *shapely.get_rings(parts)], return_index=True)
    if not len(points):
        raise BadFileError(path, "holds no line or polygon to serve as a shoreline")
    return np.stack([points[:-1], points[1:]], axis=1).compress(np.diff(line) == 0, axis=0)
