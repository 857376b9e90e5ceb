"""Polygons as a mask: water inside them, and dry land outside."""

from dataclasses import dataclass
from pathlib import Path
from typing import Final

import numpy as np
import shapely
from pydantic import ValidationError
from rasterio import features
from rasterio.transform import Affine

from floodglint.common.errors import BadFileError
from floodglint.common.formats.masks.coding import parse_classes
from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, box_spanning, cell_means
from floodglint.common.formats.vectors import Shapes, only_layer, read_layers, single_parts
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

_POINTS_ACROSS_CELL: Final = 20


@dataclass(frozen=True, eq=False)
class PolygonMask:
    path: Path
    shapes: Shapes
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
    """Every polygon of a layer, or those of the wanted classes if floodglint wrote it."""
    layer = only_layer(path, read_layers(path))
    region, read_as = None, "polygons of water, with dry land around them"
    if "floodglint_format" in layer.metadata:
        try:
            region = Box.model_validate(layer.metadata.get("region"))
        except ValidationError:
            raise BadFileError(path, "its metadata names no region; export it again") from None
        wanted = frozenset({1}) if "method" in layer.metadata else flood_classes
        if values is not None:
            wanted = parse_classes(values, f"--values {values}: name classes, such as 2,3")
        read_as = f"polygons of the classes {','.join(map(str, sorted(wanted)))}"
        if layer.shapes.size and "class" not in layer.attributes:
            raise BadFileError(path, "its polygons have lost their class; export it again")
        layer = layer.where(np.isin(layer.attributes.get("class", []), list(map(str, wanted))))
    elif values is not None:
        raise BadFileError(path, "every polygon in it is water; leave out --values")
    shapes = valid_polygons(path, layer.shapes)
    if not (shapes.size or region):
        raise BadFileError(path, "holds no polygon; points and lines cover no area")
    return PolygonMask(path, shapes, region, read_as)


def valid_polygons(path: Path, shapes: Shapes) -> Shapes:
    """The polygons among shapes, mended, and side by side across the antimeridian."""
    shapes = single_parts(shapes)
    shapes = shapes[shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON]
    points, ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
    leaps = np.abs(np.diff(points[:, 0]))[np.diff(ring) == 0]
    if ((leaps > 180) & (leaps != 360)).any():
        raise BadFileError(
            path, "an edge spans over 180° and may go either way round; cut it at the antimeridian"
        )
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return _gathered(shapes[shapely.area(shapes) > 0])


def _gathered(shapes: Shapes) -> Shapes:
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
