"""From a window's samples and the baseline to the map. docs/detection.md gives the reasons."""

from datetime import date, timedelta
from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from floodglint.common.science.baseline.model import (
    CLIMATOLOGY_REACH_CELLS,
    Baseline,
    DayClimatology,
    window_climatology,
)
from floodglint.common.science.detection import anomaly, corroboration, segmentation
from floodglint.common.science.detection.coherence import coherent_cells
from floodglint.common.science.detection.floodmap import Evidence, FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Field, Flags, Sums, spread_out
from floodglint.common.science.sampling.samples import SECONDS_PER_DAY, CellSamples
from floodglint.schemas.detection import DetectionSettings
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.mission import MISSION, Mission
from floodglint.schemas.window import WINDOW_DAYS, day_number

# Every tenth row and column of the lattice is marked, so that no walk is longer than the margin.
_MESH_CELLS: Final = 10

MARGIN_CELLS: Final = CLIMATOLOGY_REACH_CELLS + anomaly.REACH_CELLS + _MESH_CELLS - 1
"""How far from a cell a sample can still change it."""

# The logistic curve's scale, from what is left when the brightness is known exactly and from a
# share of its standard error. Fitted to UNOSAT's map of Sindh.
_LEAST_SCALE_DB: Final = 0.9
_SCALE_PER_ERROR: Final = 0.4

# The walker decides the cells whose likelihood is within this much of even.
_DOUBT: Final = 0.15
# Per dB²: a step of 1 dB between neighbours is a seventh as likely as a level one.
_BETA: Final = 2.0

_CAUTION_DB: Final = {
    Evidence.ONE_YEAR: 0.5,
    Evidence.NO_SEASON: 1.5,
    Evidence.MASK_ONLY: 1.5,
    Evidence.FILES_ONLY: 1.5,
}
"""What a weak baseline adds to `unusual_db`."""

# Ground whose usual range ends this close to `water_db` is partly wet in an ordinary year,
_NEARLY_WET_DB: Final = 2.0
# and ground whose range ends this far below it, never.
_NEVER_WET_DB: Final = 6.0
# Ground that is normally this far above it is open water in this season, and cannot be more so.
_ALREADY_WET_DB: Final = 2.0
# A mask cannot tell how bright its land usually is. Moist farmland comes up to `water_db`.
_UNMEASURED_MARGIN_DB: Final = 2.0
# Lakes rise and fall, and samples on a shore strike water or miss it by chance.
_SHORE_CELLS: Final = 2
_SHORE_DB: Final = 3.0


def classify(
    cells: CellSamples,
    grid: Grid,
    baseline: Baseline,
    ocean: NDArray[np.bool_],
    window_end: date,
    settings: DetectionSettings,
    mission: Mission = MISSION,
) -> FloodMap:
    """The map of the window that ends on `window_end`. `baseline` and `ocean` are on `grid`.

        likelihood = 1 / (1 + exp(−m / s)),  s = √(0.9² + (0.4 e)²)

    where m is the margin over `water_db` and e its standard error, both in dB. Grady's random
    walker (2006) decides the cells whose likelihood is near a half.
    """
    at = grid.index(cells["row"], cells["col"])
    age_days = day_number(window_end) - (cells["time_s"] // SECONDS_PER_DAY).astype(np.int32)
    used = (at >= 0) & ~ocean.reshape(-1)[at] & (age_days >= 0) & (age_days < WINDOW_DAYS)
    if not used.all():
        cells, at, age_days = cells[used], at[used], age_days[used]

    expected = window_climatology(baseline, cells, at, window_end - timedelta(WINDOW_DAYS // 2))
    needed_db = np.full(grid.shape, settings.unusual_db, np.float32)
    for weakness, caution_db in _CAUTION_DB.items():
        needed_db[expected.weakness == weakness] += caution_db
    found = anomaly.measure(
        cells, at, age_days, grid, expected, needed_db, settings.water_db, mission
    )
    observed = found.observed & ~ocean

    coherent = coherent_cells(cells, at, found.weights, grid.shape, settings)
    scale_db = np.hypot(_LEAST_SCALE_DB, _SCALE_PER_ERROR * found.margin_error_db)
    likelihood = expit(found.margin_db / scale_db)
    by_sr = _segment(found.margin_db, likelihood, observed, grid)
    likelihood[coherent] = expit(
        (found.margin_db[coherent] + settings.phpr_worth_db) / scale_db[coherent]
    )
    water = by_sr | (coherent & (likelihood >= 0.5) & (settings.phpr_worth_db > 0))

    bright, unusual, confirmed = _judge(found, expected, needed_db, settings)
    # Water that is neither usual here nor proven unusual, as on one satellite's word.
    unproven = expected.usual_db < settings.water_db - np.where(
        bright, _NEARLY_WET_DB, _NEVER_WET_DB
    )
    rules = [
        (ocean, FloodClass.INSUFFICIENT_DATA),
        (expected.reference_water, FloodClass.REFERENCE_WATER),
        (~observed, FloodClass.INSUFFICIENT_DATA),
        (~water, FloodClass.DRY),
        (~expected.known, FloodClass.WATER_NO_BASELINE),
        (unusual, FloodClass.UNUSUAL_FLOOD),
        (unproven, FloodClass.INSUFFICIENT_DATA),
    ]
    result = _own_samples(cells, at, grid)
    result.flood_class[:] = np.select(
        [where for where, _ in rules], [kind for _, kind in rules], FloodClass.RECURRING_FLOOD
    )

    ages = _newest_nearby(at, age_days, grid)
    judged = (result.flood_class != FloodClass.INSUFFICIENT_DATA) & (ages < WINDOW_DAYS)
    # Wind can make a lake as dull as land, but it is still there.
    likelihood[expected.reference_water] = 1
    result.likelihood[judged] = np.rint(100 * likelihood[judged])
    result.age_days[judged] = ages[judged]
    np.copyto(
        result.sr_anomaly_db, _rounded(found.above_normal_db, 4), where=observed & expected.known
    )
    flags = (
        by_sr * Evidence.SR
        | coherent * Evidence.PHPR
        | confirmed * Evidence.CONFIRMED
        | expected.weakness
    )
    result.evidence[:] = flags * (result.flood_class == FloodClass.UNUSUAL_FLOOD)
    return result


def _segment(margin_db: Field, likelihood: Field, observed: Flags, grid: Grid) -> Flags:
    """Water, where a cell in doubt goes with the neighbours that it is most like."""
    rows, cols = np.ogrid[grid.top : grid.top + grid.height, grid.left : grid.left + grid.width]
    mesh = (rows % _MESH_CELLS == 0) | (cols % _MESH_CELLS == 0)
    likelier = likelihood >= 0.5
    markers = np.select(
        [~observed, (np.abs(likelihood - 0.5) < _DOUBT) & ~mesh, likelier],
        [segmentation.EXCLUDED, segmentation.UNMARKED, segmentation.WATER],
        segmentation.LAND,
    )
    labels = segmentation.segment(margin_db, markers, _BETA)
    return np.where(labels == segmentation.UNMARKED, likelier, labels == segmentation.WATER)


def _judge(
    found: anomaly.Anomaly, expected: DayClimatology, needed_db: Field, settings: DetectionSettings
) -> tuple[Flags, Flags, Flags]:
    """Where it is brighter than usual; where that is proven; and where it can start an event."""
    already_wet = expected.normal_db >= settings.water_db + _ALREADY_WET_DB
    bright = (found.above_usual_db >= needed_db) & ~already_wet
    unusual = (
        bright
        & (found.above_usual_db >= settings.unusual_errors * found.usual_error_db)
        & found.corroborated
    )
    shore = spread_out(expected.reference_water, _SHORE_CELLS, np.logical_or)
    measured = expected.weakness & (Evidence.MASK_ONLY | Evidence.FILES_ONLY).value == 0
    confirmed = (
        unusual
        & (found.above_usual_db >= needed_db + settings.firm_db + _SHORE_DB * shore)
        & (found.transmitters >= settings.firm_transmitters)
        & (found.least_above_usual_db >= needed_db)
        & (measured | (found.margin_db >= _UNMEASURED_MARGIN_DB))
    )
    return bright, unusual, confirmed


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
