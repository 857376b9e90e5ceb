"""What a window's samples show in each cell, beside what is normal for it."""

from dataclasses import dataclass
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.baseline.model import LAND_SPREAD_DB, DayClimatology
from floodglint.common.science.calibration.reflectivity import (
    TRACK_REACH_CELLS,
    gain_weights,
    track_keys,
    track_offsets_db,
)
from floodglint.common.science.detection.corroboration import Corroboration
from floodglint.common.science.lattice.smoothing import Field, Flags, Sums, blur, reach
from floodglint.common.science.sampling.samples import CellSamples
from floodglint.schemas.mission import Mission
from floodglint.schemas.window import WINDOW_DAYS

NEAR_SIGMA_CELLS: Final = 0.8
"""Draws the water's edge where there are samples. It fits UNOSAT's maps of Sindh best."""

WIDE_SIGMA_CELLS: Final = 2.4
"""Fills the gaps between tracks, and averages enough of them to tell a few dB."""

FILL_WEIGHT: Final = 0.5
"""The wide mean is worth this many samples beside those near a cell."""

REACH_CELLS: Final = TRACK_REACH_CELLS + reach(WIDE_SIGMA_CELLS)
"""The longest chain: the tracks' offsets, then the fill."""

# Newer samples count for somewhat more, so that the map leans to the present.
_HALF_LIFE_DAYS: Final = 20.0
# Samples on lakes and banks are weighted down, or a calm day would raise the anomaly of the shores.
_LAKE_WEIGHT: Final = 0.05
# The standard deviation of whole tracks about their neighbours in Sindh.
_TRACK_ERROR_DB: Final = 1.6

# The fewest days that bring several tracks to most places.
_NEW_DAYS: Final = 4
# Rain on soil and errors of tracks make rises of a few dB. Water on dry ground makes 10 to 20.
_ONSET_RISE_DB: Final = 4.0, 8.0

# Open water lies about this far above `water_db`, so land and water weigh alike in a mean.
_KNEE_DB: Final = 4.0
# Some slope is left, or the driest ground would have a likelihood of 2%, where 0.3% of it floods.
_DARK_SLOPE: Final = 0.1


@dataclass(frozen=True, eq=False)
class WindowSamples:
    """The samples on a grid, with what each stage needs of them."""

    cells: CellSamples
    at: NDArray[np.intp]
    """Each one's place in the flattened grid."""
    age_days: NDArray[np.integer]
    sr_db: Field
    """Corrected for noise, for the satellites' biases and for the scene's level."""
    doubt_db: Field
    """How much higher that level may be. An excess must be beyond this to count."""


@dataclass(frozen=True, eq=False)
class Anomaly:
    weights: Field
    """Of the samples."""
    sample_anomaly_db: Field
    """Of the samples, without their tracks' errors. All else is on the grid."""
    observed: Flags
    """There is the weight of one good sample in the cell, or the equal of it nearby."""
    margin_db: Field
    """How far the cell is above `water_db`, the threshold between land and water."""
    margin_error_db: Field
    above_normal_db: Field
    above_usual_db: Field
    """The anomaly against the top of the usual range."""
    usual_error_db: Field
    above_dry_season_db: Field


def measure(
    samples: WindowSamples,
    expected: DayClimatology,
    satellites: Corroboration,
    shows_flood: Flags,
    water_db: float,
    mission: Mission,
) -> Anomaly:
    """The reflectivity anomaly of each cell against its climatology, with its error, in dB.

        anomaly = Σ G w (SRc − normal − offset) / Σ G w
        error   = √(spread² / Σ G w + 1.6² / transmitters)

    SRc is a sample's corrected reflectivity, normal the climatology of the sample's own cell,
    offset the error of its track, w its weight, and G a Gaussian of its distance. The anomaly is
    smooth where reflectivity is not, so gaps are filled after the subtraction, not before.

    `shows_flood` marks the samples that look like unusual water by themselves. docs/detection.md
    gives the evidence for each step.
    """
    cells, at, sr_db, shape = samples.cells, samples.at, samples.sr_db, expected.known.shape

    def own(field: NDArray[Any]) -> NDArray[Any]:
        return field.reshape(-1)[at]

    lake = np.maximum(expected.reference_water, expected.intermittent_water)
    freshness = 0.5 ** ((np.arange(WINDOW_DAYS) - WINDOW_DAYS // 2) / _HALF_LIFE_DAYS)
    weights = gain_weights(cells) * freshness.astype(np.float32)[samples.age_days]
    weights *= np.where(own(expected.reference_water), np.float32(_LAKE_WEIGHT), 1)
    anomaly_db = sr_db - own(expected.normal_db)
    offsets_db = track_offsets_db(anomaly_db, weights, at, track_keys(cells), shape, mission)

    is_new = samples.age_days < _NEW_DAYS
    if (agreed := satellites.agree(shows_flood & is_new)).any():
        # Where water has just come, old samples are out of date, and new tracks are not in error.
        onset = own(agreed * _onset(anomaly_db, weights, at, is_new, shape))
        weights *= 1 - onset * ~is_new
        offsets_db *= 1 - onset

    normal_margin_db = _margin_db(expected.normal_db, water_db)
    margins_db = _margin_db(sr_db - offsets_db, water_db) - own(normal_margin_db)
    sums = Sums.of(at, margins_db, weights, shape)
    near, wide = sums.blurred(NEAR_SIGMA_CELLS), sums.blurred(WIDE_SIGMA_CELLS)

    def wide_mean(values_db: Field) -> Field:
        total = Sums.of(at, values_db, weights, shape).total
        return Sums(blur(total, WIDE_SIGMA_CELLS), wide.weight).mean(0)

    # Levelling shares a track's error out among its neighbours. An alarm must not rest on that.
    on_land = weights * (1 - (1 - _LAKE_WEIGHT) * own(lake))
    excess = Sums.of(at, sr_db - samples.doubt_db - own(expected.usual_db), on_land, shape).blurred(
        WIDE_SIGMA_CELLS
    )

    transmitters = satellites.transmitters(np.ones(len(at), np.bool_))
    track_variance = np.float32(_TRACK_ERROR_DB**2) / np.maximum(transmitters, 1)
    near_variance = expected.spread_db**2 / (near.weight + FILL_WEIGHT)
    excess_variance = LAND_SPREAD_DB**2 / np.maximum(excess.weight, 0.01)
    return Anomaly(
        weights=weights,
        sample_anomaly_db=anomaly_db - offsets_db,
        observed=(wide.weight >= 1) & (transmitters > 0),
        margin_db=normal_margin_db + near.mean(wide.mean(0), FILL_WEIGHT),
        margin_error_db=np.sqrt(near_variance + track_variance),
        above_normal_db=wide_mean(anomaly_db - offsets_db),
        above_usual_db=excess.mean(0),
        usual_error_db=np.sqrt(excess_variance + track_variance),
        above_dry_season_db=wide_mean(sr_db - own(expected.dry_season_db)),
    )


def _onset(
    anomaly_db: Field, weights: Field, at: NDArray[np.intp], is_new: Flags, shape: tuple[int, int]
) -> Field:
    """From 0 to 1, as the newest days are 4 to 8 dB above the rest of the window."""
    new, old = (
        Sums.of(at[of], anomaly_db[of], weights[of], shape).blurred(WIDE_SIGMA_CELLS)
        for of in (is_new, ~is_new)
    )
    before_db = old.mean(0)
    least_db, full_db = _ONSET_RISE_DB
    return np.clip((new.mean(before_db, 1) - before_db - least_db) / (full_db - least_db), 0, 1)


def _margin_db(sr_db: Field, water_db: float) -> Field:
    """The margin over the threshold, in dB, with its low end compressed.

        m = max(x, 0.1 (x + 4) − 4),  x = SRc − water_db

    In a plain mean, one sample of desert would cancel five of water.
    """
    margin_db = sr_db - np.float32(water_db)
    return np.asarray(np.maximum(margin_db, _DARK_SLOPE * (margin_db + _KNEE_DB) - _KNEE_DB))
