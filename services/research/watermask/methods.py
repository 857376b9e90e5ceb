"""The published water masks: Gerlein-Safdi and Ruf 2019 from SR, Wang et al. 2022 from DDMs.

Each stage is a function of its own, so that a parameter search can share the early ones.
"""

import math
from dataclasses import dataclass
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from floodglint.common.errors import PermanentError
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Flags
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.watermask import (
    Method,
    PhprParameters,
    SrParameters,
    Surface,
    WatermaskSettings,
)
from floodglint.services.research.watermask import segmentation

OBSERVABLES: Final = {Method.SR: "sr_db", Method.PHPR: "phpr", Method.DPSD: "pr"}
"""The column of the samples that each method maps."""

# Sections 2.4 and 2.5 of the 2019 paper, in standard deviations.
_MOST_DEVIATIONS: Final = 2
_LAND_DEVIATIONS: Final = 0
_WATER_DEVIATIONS: Final = 1

# Below this a box is level, and its deviation is only the rounding of the sums.
_LEVEL_DB: Final = 1e-3

Image: TypeAlias = NDArray[np.floating]


class NoSamplesError(PermanentError):
    """There is nothing to make a mask from."""


@dataclass(frozen=True, eq=False)
class Gridded:
    """The samples of one observable on a grid, without those over the ocean."""

    ocean: Flags
    means: Image
    """NaN in a cell with no sample."""
    counts: NDArray[np.intp]
    values: Image
    """Of the samples themselves."""

    def share_beyond(self, cells: float) -> float:
        """The share of the land that is more than this many cells from any sample."""
        distances = ndimage.distance_transform_edt(self.counts == 0)
        return float(np.mean(distances[~self.ocean] > cells))

    def above_floor(self, share: float) -> Image:
        """The means, less the mean of the lowest `share` of the samples (section 2.1 of 2019)."""
        lowest = math.ceil(share * self.values.size)
        return self.means - float(np.partition(self.values, lowest - 1)[:lowest].mean())


@dataclass(frozen=True, eq=False)
class WaterMask:
    classes: NDArray[np.uint8]
    """The `Surface` of each cell."""
    gridded: Gridded

    @property
    def water(self) -> Flags:
        return np.asarray(self.classes == Surface.WATER)


def water_mask(
    samples: Samples, grid: Grid, ocean: Flags, method: Method, settings: WatermaskSettings
) -> WaterMask:
    """A paper's mask, from every sample given. Raises NoSamplesError."""
    gridded = grid_samples(samples, grid, ocean, method)
    match method:
        case Method.SR:
            water = _sr_water(gridded, settings.sr)
        case Method.PHPR:
            water = phpr_water(fill_nearest(gridded.means, ocean), settings.phpr)
        case Method.DPSD:
            water = fill_nearest(gridded.means, ocean) >= settings.dpsd.threshold
    classes = np.select([ocean, water], [Surface.OCEAN, Surface.WATER], Surface.LAND)
    return WaterMask(classes.astype(np.uint8), gridded)


def grid_samples(samples: Samples, grid: Grid, ocean: Flags, method: Method) -> Gridded:
    """The mean of a method's observable in each cell, taken in its own unit as both papers do."""
    cells = grid.locate(samples.lat, samples.lon)
    on_land = (cells >= 0) & ~ocean.ravel()[cells]
    if not on_land.any():
        raise NoSamplesError(f"no sample lies on land in {grid.box}; check the box and the files")
    values = getattr(samples, OBSERVABLES[method]).astype(np.float64)
    used = on_land & np.isfinite(values)
    if not used.any():
        raise NoSamplesError(
            f"the {method} method needs DDMs, and none of the {on_land.sum():,} samples in the box "
            "has one; give whole Level 1 files, or use the sr method"
        )
    counts = np.bincount(cells[used], minlength=grid.size).reshape(grid.shape)
    sums = np.bincount(cells[used], values[used], grid.size).reshape(grid.shape)
    means = np.divide(sums, counts, out=np.full(grid.shape, np.nan), where=counts > 0)
    return Gridded(ocean, means, counts, values[used])


def _sr_water(gridded: Gridded, chosen: SrParameters) -> Flags:
    sr_db = cleaned_sr(gridded.above_floor(chosen.floor_share), gridded.ocean, chosen)
    return sr_water(cleaned_deviations(sr_db, gridded.ocean, chosen), chosen)


def cleaned_sr(sr_db: Image, ocean: Flags, chosen: SrParameters) -> Image:
    """Steps b and c of 2019: remove small clusters above Tr, then fill every gap."""
    return _cleaned(sr_db, sr_db > chosen.cluster_threshold_db, chosen.cluster_cells, ocean)


def cleaned_deviations(sr_db: Image, ocean: Flags, chosen: SrParameters) -> Image:
    """Step d of 2019: the deviation map, less its small clusters 1 or 2 deviations high."""
    deviations = deviation_map(sr_db, chosen.box_cells)
    if chosen.whole_deviations:
        deviations = np.trunc(deviations)
    return _cleaned(deviations, deviations >= _WATER_DEVIATIONS, chosen.cluster_cells, ocean)


def sr_water(deviations: Image, chosen: SrParameters) -> Flags:
    """Step e of 2019.

    The random walker (Grady 2006) on the deviation map, in standard deviations, with β = Ds.
    The paper is Gerlein-Safdi and Ruf 2019.
    """
    return _walk(deviations, _LAND_DEVIATIONS, _WATER_DEVIATIONS, chosen.diffusion)


def phpr_water(phpr: Image, chosen: PhprParameters) -> Flags:
    """Step 3 of Wang et al., on a filled map.

    Cells with PHPR ≥ `water_marker` are water, those with PHPR ≤ `land_marker` are land, and the
    random walker (Grady 2006) labels the rest. PHPR is a linear ratio.
    """
    return _walk(phpr, chosen.land_marker, chosen.water_marker, chosen.diffusion)


def fill_nearest(image: Image, ocean: Flags) -> Image:
    """Give each NaN on land the value of the nearest cell that has one. The ocean stays NaN."""
    nearest = ndimage.distance_transform_edt(
        np.isnan(image), return_distances=False, return_indices=True
    )
    return np.where(ocean, np.nan, image[tuple(nearest)])


def deviation_map(image: Image, box_cells: int) -> Image:
    """How many standard deviations each cell is above the mean of the box around it, up to ±2.

    A box counts only the cells that lie on the grid and are not NaN.

    z = (x − mean) / std, from Gerlein-Safdi and Ruf 2019, with x the SR in dB.
    """
    known = ~np.isnan(image)
    values = np.where(known, image, 0)
    share, total, squares = (
        ndimage.uniform_filter(each, box_cells, output=np.float64, mode="constant")[known]
        for each in (known.astype(np.float64), values, values**2)
    )
    mean = total / share
    spread = np.sqrt(np.maximum(squares / share - mean**2, 0))
    deviations = np.full(image.shape, np.nan)
    deviations[known] = (values[known] - mean) / np.where(spread > _LEVEL_DB, spread, np.inf)
    return np.asarray(np.clip(deviations, -_MOST_DEVIATIONS, _MOST_DEVIATIONS))


def _cleaned(image: Image, high: Flags, cluster_cells: int, ocean: Flags) -> Image:
    """Fill the gaps, after making gaps of high clusters with fewer than `cluster_cells` cells."""
    clusters, _ = ndimage.label(high)
    small = high & (np.bincount(clusters.ravel()) < cluster_cells)[clusters]
    return fill_nearest(np.where(small, np.nan, image), ocean)


def _walk(image: Image, land_marker: float, water_marker: float, beta: float) -> Flags:
    markers = np.select(
        [np.isnan(image), image <= land_marker, image >= water_marker],
        [segmentation.EXCLUDED, segmentation.LAND, segmentation.WATER],
        segmentation.UNMARKED,
    )
    labels = segmentation.segment(image, markers, beta, whole_array_scaling=True)
    return np.asarray(labels == segmentation.WATER)
