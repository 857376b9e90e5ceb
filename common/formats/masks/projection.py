"""Rasters whose own axes are not latitude and longitude."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Final

import numpy as np
from rasterio.transform import Affine, xy
from rasterio.warp import reproject, transform_bounds

from floodglint.common.formats.masks.raster import Axis, Pixels, Raster, box_spanning
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box

_FEWEST_POINTS_ACROSS_CELL: Final = 16
_MOST_POINTS_ACROSS_CELL: Final = 256


@dataclass(frozen=True, eq=False, kw_only=True)
class ProjectedRaster(Raster):
    crs: Any
    transform: Affine

    @property
    def extent(self) -> Box:
        rows, cols = (0, 0, self.y.count, self.y.count), (0, self.x.count) * 2
        xs, ys = xy(self.transform, rows, cols, offset="ul")
        bounds = min(xs), min(ys), max(xs), max(ys)
        west, south, east, north = transform_bounds(self.crs, "EPSG:4326", *bounds)
        if not math.isfinite(west + south + east + north):
            return Grid.world().box  # the corners of a world map lie off the globe
        return box_spanning((west, east + 360 * (east <= west)), (south, north))

    def sampling_axes(self, cell_deg: float) -> tuple[Axis, Axis]:
        """Latitudes and longitudes that divide each cell evenly, about as dense as the pixels.

        Values may be classes, so they are sampled, and averaged only once they are shares.
        """
        cover = Grid.covering(self.extent, cell_deg)
        pixels_across = math.ceil(math.sqrt(self.x.count * self.y.count / cover.size))
        points = min(max(pixels_across, _FEWEST_POINTS_ACROSS_CELL), _MOST_POINTS_ACROSS_CELL)
        step = cell_deg / points
        return (
            Axis(cover.box.north, -step, cover.height * points),
            Axis(cover.box.west, step, cover.width * points),
        )

    @contextmanager
    def in_degrees(self, cell_deg: float) -> Iterator[Raster]:
        y, x = self.sampling_axes(cell_deg)

        def read(rows: slice, cols: slice) -> Pixels:
            west, east = (x.first_edge + col * x.step for col in (cols.start, cols.stop))
            north, south = (y.first_edge + row * y.step for row in (rows.start, rows.stop))
            left, bottom, right, top = transform_bounds(
                "EPSG:4326", self.crs, west, south, east, north
            )
            down, across = (
                _pixels_between(self.y, bottom, top),
                _pixels_between(self.x, left, right),
            )
            block = np.full((rows.stop - rows.start, cols.stop - cols.start), np.nan, np.float32)
            if down.start < down.stop and across.start < across.stop:
                left = self.x.first_edge + across.start * self.x.step
                top = self.y.first_edge + down.start * self.y.step
                reproject(
                    self.read(down, across),
                    block,
                    src_crs=self.crs,
                    src_transform=Affine(self.x.step, 0, left, 0, self.y.step, top),
                    dst_crs="EPSG:4326",
                    dst_transform=Affine(x.step, 0, west, 0, y.step, north),
                    dst_nodata=np.nan,
                )
            return block

        yield Raster(self.path, y, x, read)


def _pixels_between(axis: Axis, low: float, high: float) -> slice:
    # The bounds of a block fail where it meets the edge of the projection.
    if not (math.isfinite(low + high) and low < high):
        return slice(0, axis.count)
    first, last = sorted((edge - axis.first_edge) / axis.step for edge in (low, high))
    return slice(max(math.floor(first) - 1, 0), min(math.ceil(last) + 1, axis.count))
