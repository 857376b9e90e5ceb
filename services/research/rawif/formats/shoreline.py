"""A reference shoreline: the lines, and the outlines of the polygons, in a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np

from floodglint.common.errors import BadFileError
from floodglint.common.formats.text import read_text
from floodglint.services.research.rawif.science.signal import Floats

MAX_BYTES: Final = 32 * 2**20
"""Parsing takes about ten times the file's size in memory."""


def read_shoreline(path: Path) -> Floats:
    """Its straight pieces, as (segment, end, longitude and latitude). Raises BadFileError."""
    try:
        lines = [_points(line) for line in _lines(json.loads(read_text(path, max_bytes=MAX_BYTES)))]
    except KeyError as error:
        raise BadFileError(path, f"is not GeoJSON: an object lacks its {error} member") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise BadFileError(path, f"is not GeoJSON lines or polygons: {error}") from None
    if not lines:
        raise BadFileError(path, "holds no line or polygon to serve as a shoreline")
    segments = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    if not (on_globe := (np.abs(segments) <= (360, 90)).all(axis=2)).all():
        x, y = segments[~on_globe][0]
        raise BadFileError(
            path,
            f"has a point at {x:.10g}, {y:.10g}; save it in WGS 84, with longitude before latitude",
        )
    return segments


def _lines(node: Any) -> Iterator[Any]:
    match kind := node["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for member in node["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _lines(member)
        case "Feature" if node["geometry"] is not None:
            yield from _lines(node["geometry"])
        case "LineString" | "MultiLineString":
            lines = [node["coordinates"]] if kind == "LineString" else node["coordinates"]
            yield from filter(None, lines)
        case "Polygon" | "MultiPolygon":
            for rings in [node["coordinates"]] if kind == "Polygon" else node["coordinates"]:
                yield from ([*ring, ring[0]] for ring in rings if ring)
        case _ if kind not in ("Feature", "Point", "MultiPoint"):
            raise ValueError(f"{str(kind)[:40]!r} is no GeoJSON type")


def _points(line: Any) -> Floats:
    points = np.array([point[:2] for point in line], np.float64)
    if points.shape[1:] != (2,) or len(points) < 2:
        raise ValueError("a line must be a list of two or more [longitude, latitude] numbers")
    return points
