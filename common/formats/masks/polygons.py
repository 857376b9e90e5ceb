"""GeoJSON polygons as a mask: water inside them, and dry land outside."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features, warp
from rasterio.crs import CRS
from rasterio.transform import Affine

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.coding import parse_classes
from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, box_spanning, cell_means
from floodglint.common.formats.text import read_text
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

MAX_GEOJSON_BYTES: Final = 256 * 2**20
MAX_VERTICES: Final = 5_000_000
"""Parsing takes about 200 bytes of memory for each."""

_POINTS_ACROSS_CELL: Final = 20
_WITHOUT_AREA: Final = ("Point", "MultiPoint", "LineString", "MultiLineString")


@dataclass(frozen=True, eq=False)
class PolygonMask:
    path: Path
    shapes: NDArray[np.object_]
    """Valid, in degrees. Across the antimeridian their longitudes run on past 180°."""
    region: Box | None
    """What was mapped, which only floodglint's own files say."""
    read_as: str

    @property
    def extent(self) -> Box:
        if self.region:
            return self.region
        west, south, east, north = shapely.total_bounds(self.shapes)
        return box_spanning((west, east), (south, north))

    def fraction_on(self, grid: Grid) -> Pixels:
        fraction = np.full(grid.shape, np.nan if self.region else 0, np.float32)
        if self.region:
            cover = Grid.covering(self.region, grid.cell_deg)
            grid.paste(fraction, cover, np.broadcast_to(np.float32(0), cover.shape))
        if self.shapes.size:
            means = cell_means(self._raster(grid.cell_deg), grid, lambda block: block)
            np.copyto(fraction, means, where=means > 0)
        return fraction

    def _raster(self, cell_deg: float) -> Raster:
        """Points that divide each cell evenly, drawn a block at a time."""
        bounds = shapely.total_bounds(self.shapes) / cell_deg
        (west, south), (east, north) = np.floor(bounds[:2]), np.ceil(bounds[2:])
        step = cell_deg / _POINTS_ACROSS_CELL
        columns = min(int(east - west), round(360 / cell_deg))
        x = Axis(west * cell_deg, step, columns * _POINTS_ACROSS_CELL)
        y = Axis(north * cell_deg, -step, int(north - south) * _POINTS_ACROSS_CELL)
        tree = shapely.STRtree(self.shapes)

        def read(rows: slice, cols: slice) -> Pixels:
            left, right = (x.first_edge + col * step for col in (cols.start, cols.stop))
            top, bottom = (y.first_edge - row * step for row in (rows.start, rows.stop))
            near = self.shapes[tree.query(shapely.box(left, bottom, right, top))]
            pieces = shapely.get_parts(shapely.clip_by_rect(near, left, bottom, right, top))
            block = np.zeros((rows.stop - rows.start, cols.stop - cols.start), np.float32)
            if (pieces := pieces[shapely.area(pieces) > 0]).size:
                features.rasterize(
                    pieces, out=block, transform=Affine(step, 0, left, 0, -step, top)
                )
            return block

        return Raster(self.path, y, x, read)


def read_polygons(path: Path, values: str | None, flood_classes: frozenset[int]) -> PolygonMask:
    """Every polygon of a file, or those of the wanted classes if floodglint wrote it."""
    document = _parse(path)
    try:
        own = document.get("metadata")
        region, read_as = None, "polygons of water, with dry land around them"
        if isinstance(own, dict) and "floodglint_format" in own:
            region = Box.model_validate(own["region"])
            wanted = frozenset({1}) if "method" in own else flood_classes
            if values is not None:
                wanted = parse_classes(values, f"--values {values}: name classes, such as 2,3")
            read_as = f"polygons of the classes {','.join(map(str, sorted(wanted)))}"
            document["features"] = [
                each for each in document["features"] if each["properties"]["class"] in wanted
            ]
        elif values is not None:
            raise BadFileError(path, "every polygon in it is water; leave out --values")
        shapes = np.array([_polygon(rings) for rings in _ring_lists(document)], object)
        shapes = _to_degrees(path, shapes, document.get("crs"))
    except KeyError as error:
        raise BadFileError(path, f"is not GeoJSON: an object lacks its {error} member") from None
    except (AttributeError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise BadFileError(path, f"is not GeoJSON polygons: {error}") from None

    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes = shapes[shapely.area(shapes) > 0]
    if not (shapes.size or region):
        raise BadFileError(path, "holds no polygon; points and lines cover no area")
    return PolygonMask(path, _gathered(shapes), region, read_as)


def _parse(path: Path) -> Any:
    try:
        text = read_text(path, max_bytes=MAX_GEOJSON_BYTES)
    except BadFileError as error:
        raise BadFileError(path, f"{error.cause}; a mask is GeoTIFF, netCDF or GeoJSON") from None
    if not re.match(r"\s*\{", text):
        raise BadFileError(path, "is not a GeoTIFF, a netCDF file or a GeoJSON object")
    # Each vertex opens a bracket, so the limit is known before any memory is spent on parsing.
    if text.count("[") + text.count("{") > MAX_VERTICES:
        raise BadFileError(
            path, f"has over {MAX_VERTICES:,} vertices; simplify it, or rasterise it to a GeoTIFF"
        )
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadFileError(path, f"is not valid JSON: {error}") from None


def _ring_lists(node: Any) -> Iterator[Any]:
    """The coordinates of each polygon in a GeoJSON object."""
    match kind := node["type"]:
        case "FeatureCollection" | "GeometryCollection":
            for member in node["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _ring_lists(member)
        case "Feature":
            if node["geometry"] is not None:
                yield from _ring_lists(node["geometry"])
        case "Polygon" | "MultiPolygon":
            polygons = [node["coordinates"]] if kind == "Polygon" else node["coordinates"]
            yield from (rings for rings in polygons if rings != [])
        case _ if kind not in _WITHOUT_AREA:
            raise ValueError(f"{str(kind)[:40]!r} is no GeoJSON type")


def _polygon(rings: Any) -> shapely.Polygon:
    complaint = "a ring must be a list of three or more [longitude, latitude] numbers"
    try:
        shell, *holes = points = [np.array(ring, np.float64)[:, :2] for ring in rings]
    except (IndexError, TypeError, ValueError):
        raise ValueError(complaint) from None
    if not all(
        ring.shape[1:] == (2,) and len(ring) > 2 and np.isfinite(ring).all() for ring in points
    ):
        raise ValueError(complaint)
    return shapely.Polygon(shell, holes)


def _to_degrees(path: Path, shapes: NDArray[np.object_], crs: Any) -> NDArray[np.object_]:
    """Honour the `crs` member of 2008's GeoJSON, which desktop GIS still writes."""
    name = "CRS84" if crs is None else str(crs["properties"]["name"])
    if not name.endswith(("CRS84", ":4326")):
        if not (code := re.search(r"EPSG.*?(\d+)$", name, re.IGNORECASE)):
            raise BadFileError(path, f"its CRS, {name[:60]}, has no EPSG code; save it in WGS 84")
        source = CRS.from_epsg(int(code[1]))

        def unproject(points: NDArray[np.float64]) -> NDArray[np.float64]:
            try:
                return np.column_stack(warp.transform(source, "EPSG:4326", *points.T))
            except MemoryError:
                raise
            except Exception:  # GDAL's errors have no narrower public class in rasterio.
                raise BadFileError(
                    path, f"has points that lie outside its CRS, EPSG:{code[1]}; save it in WGS 84"
                ) from None

        shapes = shapely.transform(shapes, unproject)

    points, ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
    lon, lat = points.T
    if not (on_globe := (np.abs(lat) <= 90) & (np.abs(lon) <= 360)).all():
        x, y = points[~on_globe][0]
        raise BadFileError(
            path,
            f"{x:.10g}, {y:.10g} is no longitude and latitude; save it in WGS 84, in that order",
        )
    leaps = np.abs(np.diff(lon))[np.diff(ring) == 0]
    if ((leaps > 180) & (leaps != 360)).any():
        raise BadFileError(
            path, "an edge spans over 180° and may go either way round; cut it at the antimeridian"
        )
    return shapes


def _gathered(shapes: NDArray[np.object_]) -> NDArray[np.object_]:
    """The polygons, each moved by whole turns so that the widest gap lies outside them all."""
    if not shapes.size:
        return shapes
    west, _, east, _ = shapely.bounds(shapes).T
    starts = (west + 180) % 360 - 180
    order = np.argsort(starts)
    reached = np.maximum.accumulate((starts + east - west)[order])
    following = np.append(starts[order[1:]], starts.min() + 360)
    first = starts[order[(np.argmax(following - reached) + 1) % len(order)]]
    shift = np.round((starts - west) / 360 + (starts < first)) * 360
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    points[:, 0] += shift[owner]
    return shapely.set_coordinates(shapes.copy(), points)
