"""From a window's samples and the baseline to the map. docs/detection.md gives the reasons."""

from datetime import date, timedelta
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from floodglint.common.science.baseline.model import (
    CLIMATOLOGY_REACH_CELLS,
    Baseline,
    window_climatology,
)
from floodglint.common.science.calibration.reflectivity import corrected_sr_db
from floodglint.common.science.detection import anomaly, corroboration, growth
from floodglint.common.science.detection.coherence import coherent_cells
from floodglint.common.science.detection.floodmap import Evidence, FloodMap, Season
from floodglint.common.science.detection.judgement import judge, needed_excess_db, shows_water
from floodglint.common.science.detection.levelling import ErrorSums, error_sums, shared_errors_db
from floodglint.common.science.lattice import blocks
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Field, Sums, spread_out
from floodglint.common.science.sampling.samples import SECONDS_PER_DAY, CellSamples
from floodglint.schemas.detection import DetectionSettings
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.mission import MISSION, Mission
from floodglint.schemas.window import WINDOW_DAYS, day_number

_FIELD_REACH_CELLS: Final = CLIMATOLOGY_REACH_CELLS + anomaly.REACH_CELLS
MAP_REACH_CELLS: Final = _FIELD_REACH_CELLS + growth.REACH_CELLS
"""How far from a cell samples are needed, given the `ErrorSums` of those further away."""

MARGIN_CELLS: Final = blocks.REACH_CELLS + anomaly.REACH_CELLS + growth.REACH_CELLS
"""How far from a cell a sample can still change it: one tile, most of it for the scene's level."""

# The logistic curve's scale. Against UNOSAT's maps the Brier score is 0.051, and 0.060 with a step.
_LIKELIHOOD_SCALE_DB: Final = 0.9


def grids_needed(part: Grid, cells: CellSamples) -> tuple[Grid, Grid]:
    """The least grid to classify for a map of `part`, and the least that the baseline must cover.

    `cells` are the samples within `MARGIN_CELLS` of it. Margins without samples are left out.
    """
    whole = part.padded(MARGIN_CELLS)
    at = whole.index(cells["row"], cells["col"])
    grids = [part]
    if (at >= 0).any():
        down, across = np.divmod(at[at >= 0], whole.width)
        top, left = whole.top + int(down.min()), whole.left + int(across.min())
        grids.append(Grid(top, left, int(np.ptp(down)) + 1, int(np.ptp(across)) + 1))
    sampled = Grid.around(grids).padded(_FIELD_REACH_CELLS // 2)
    return Grid.around(sampled.overlaps(part.padded(MAP_REACH_CELLS))), sampled


def classify(
    cells: CellSamples,
    grid: Grid,
    baseline: Baseline,
    ocean: NDArray[np.bool_],
    window_end: date,
    settings: DetectionSettings,
    mission: Mission = MISSION,
    sums: ErrorSums | None = None,
) -> FloodMap:
    """The map of the window that ends on `window_end`.

        likelihood = 1 / (1 + exp(−m / 0.9 dB))

    where m is the margin over `water_db`. A cell is water from a half up. `ocean` is on `grid`. The
    baseline may be on a wider grid, whose samples then serve to measure the satellites' biases and
    the scene's level, unless their `sums` are given.
    """
    if sums is None:
        sums = window_error_sums(cells, baseline, window_end, settings)
    cells, at, age_days = _in_window(cells, grid, window_end, ocean)
    expected = window_climatology(baseline.on(grid), cells, at, _middle(window_end))
    errors_db, doubt_db = shared_errors_db(
        cells, expected.normal_db.take(at), blocks.Blocks(at, grid), sums
    )
    samples = anomaly.WindowSamples(
        cells, at, age_days, corrected_sr_db(cells, errors_db), doubt_db
    )
    satellites = corroboration.Corroboration(cells, at, grid, mission)
    least_db = expected.usual_db + needed_excess_db(expected, settings)
    shows_flood = shows_water(samples, expected, np.maximum(least_db, settings.water_db))
    found = anomaly.measure(samples, expected, satellites, shows_flood, settings.water_db, mission)
    observed = found.observed & ~ocean

    coherent = coherent_cells(cells, at, found.weights, grid.shape, settings)
    margin_db = found.margin_db + np.float32(settings.phpr_worth_db) * coherent
    water = observed & (margin_db >= 0) & ~expected.reference_water
    judged = judge(
        water & expected.known, found, samples, expected, satellites, shows_flood, settings
    )
    rules = [
        (ocean, FloodClass.INSUFFICIENT_DATA),
        (expected.reference_water, FloodClass.REFERENCE_WATER),
        (~observed | judged.unproven, FloodClass.INSUFFICIENT_DATA),
        (~water, FloodClass.DRY),
        (~expected.known, FloodClass.WATER_NO_BASELINE),
        (judged.unusual, FloodClass.UNUSUAL_FLOOD),
    ]
    result = _own_samples(cells, at, grid)
    result.flood_class[:] = np.select(
        [where for where, _ in rules], [kind for _, kind in rules], FloodClass.RECURRING_FLOOD
    )

    ages = _newest_nearby(at, samples.age_days, grid)
    is_classed = (result.flood_class != FloodClass.INSUFFICIENT_DATA) & (ages < WINDOW_DAYS)
    # Wind can make a lake reflect like land, but it is still there.
    likelihood = np.where(expected.reference_water, 1, expit(margin_db / _LIKELIHOOD_SCALE_DB))
    result.likelihood[is_classed] = np.rint(100 * likelihood[is_classed])
    result.age_days[is_classed] = ages[is_classed]
    np.copyto(
        result.sr_anomaly_db, _rounded(found.above_normal_db, 4), where=observed & expected.known
    )
    result.evidence[:] = (water & expected.known & ~judged.unproven) * (
        (found.margin_db >= 0) * Evidence.SR
        | coherent * Evidence.PHPR
        | judged.confirmed * Evidence.CONFIRMED
        | expected.weakness
    )
    usually_wet = (expected.normal_db >= settings.water_db) & ~expected.reference_water & ~ocean
    result.season[:] = usually_wet * Season.USUALLY_WET | judged.lasting * Season.LASTING
    return result


def window_error_sums(
    cells: CellSamples, baseline: Baseline, window_end: date, settings: DetectionSettings
) -> ErrorSums:
    """Those of the window's samples on the baseline's grid."""
    cells, at, _ = _in_window(cells, baseline.grid, window_end)
    return error_sums(cells, at, baseline, _middle(window_end), settings.water_db)


def _middle(window_end: date) -> date:
    return window_end - timedelta(WINDOW_DAYS // 2)


def _in_window(
    cells: CellSamples, grid: Grid, window_end: date, ocean: NDArray[np.bool_] | None = None
) -> tuple[CellSamples, NDArray[np.intp], NDArray[np.int32]]:
    """The window's samples on a grid and off the sea, their places on it, and their age in days."""
    at = grid.index(cells["row"], cells["col"])
    age_days = day_number(window_end) - (cells["time_s"] // SECONDS_PER_DAY).astype(np.int32)
    used = (at >= 0) & (age_days >= 0) & (age_days < WINDOW_DAYS)
    if ocean is not None:
        used &= ~ocean.take(at)
    return (cells, at, age_days) if used.all() else (cells.compress(used), at[used], age_days[used])


def _own_samples(cells: CellSamples, at: NDArray[np.intp], grid: Grid) -> FloodMap:
    """A map with only the layers that describe each cell's own samples, as they were measured."""
    result = FloodMap.blank(grid)
    counts = np.bincount(at, minlength=grid.size).reshape(grid.shape)
    result.sample_count[:] = np.minimum(counts, np.iinfo(np.uint16).max)
    for name, parts in (("sr_db", 64), ("phpr", 16)):
        values = cells[name].astype(np.float32)
        given = np.isfinite(values)
        sums = Sums.of(at[given], values[given], np.ones(given.sum(), np.float32), grid.shape)
        result.arrays[name][:] = _rounded(sums.mean(), parts)
    return result


def _newest_nearby(
    at: NDArray[np.intp], age_days: NDArray[np.integer], grid: Grid
) -> NDArray[np.uint8]:
    """The age of the newest sample in the next cells, or failing that, of those that fill a gap."""
    ages = np.full(grid.shape, WINDOW_DAYS, np.uint8)
    np.minimum.at(ages.reshape(-1), at, age_days.astype(np.uint8))
    near, far = (spread_out(ages, cells, np.minimum) for cells in (1, corroboration.REACH_CELLS))
    return np.where(near < WINDOW_DAYS, near, far)


def _rounded(values: Field, parts: int) -> Field:
    """To binary fractions, which a float holds in few bits, so that stored maps compress."""
    return np.rint(values * parts) / parts + 0  # Adding zero turns -0 into 0.
