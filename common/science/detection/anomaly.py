"""What a window's samples say of each cell, beside what is normal for it."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.baseline.model import LAND_SPREAD_DB, DayClimatology
from floodglint.common.science.calibration.reflectivity import (
    TRACK_REACH_CELLS,
    corrected_sr_db,
    gain_weights,
    track_keys,
    track_offsets_db,
)
from floodglint.common.science.detection import corroboration
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.smoothing import Field, Flags, Sums, blur, reach
from floodglint.common.science.sampling.samples import CellSamples
from floodglint.schemas.mission import Mission
from floodglint.schemas.window import WINDOW_DAYS

NEAR_SIGMA_CELLS: Final = 1.0
"""Draws the water's edge where there are samples."""

WIDE_SIGMA_CELLS: Final = 2.4
"""Fills the gaps between tracks, and averages enough of them to tell a few dB."""

REACH_CELLS: Final = TRACK_REACH_CELLS + reach(WIDE_SIGMA_CELLS)
"""The longest chain: the tracks' offsets, then the fill."""

# Newer samples count for somewhat more, so that the map leans to the present.
_HALF_LIFE_DAYS: Final = 30.0
# Samples on lakes are weighted down, or a calm day would raise the anomaly of the shores.
_LAKE_WEIGHT: Final = 0.05
# The wide mean is worth this many samples beside those near a cell.
_FILL_WEIGHT: Final = 0.5
# One good sample in the cell itself, or the equal of it nearby.
_MIN_WEIGHT: Final = 1.0

# The standard deviation of whole tracks about their neighbours in Sindh.
_TRACK_ERROR_DB: Final = 1.6
# A track this much brighter than its neighbours has half the weight in `above_usual_db`.
_SUSPECT_OFFSET_DB: Final = 2.5

# Under this gain the noise floor is within a few dB of water.
_MIN_CORROBORATING_GAIN_DBI: Final = 3.0
# Single samples of water scatter to this far below `water_db`.
_CORROBORATION_SLACK_DB: Final = 1.0

# The fewest days that bring several tracks to most places.
_NEW_DAYS: Final = 4
# Rain on soil and errors of tracks make rises of a few dB. Water on dry ground makes 10 to 20.
_ONSET_RISE_DB: Final = 4.0, 8.0
_OUTDATED_WEIGHT: Final = 0.05

# Open water lies about this far above `water_db`, so land and water weigh alike in a mean.
_KNEE_DB: Final = 4.0
_DARK_SLOPE: Final = 0.2
# A rise larger than wet soil makes is evidence of water: anomalies, and the margin that they add.
_MARGIN_BY_RISE_DB: Final = (5.0, 15.0), (0.0, 2.5)


@dataclass(frozen=True, eq=False)
class Anomaly:
    weights: Field
    """Of the samples. All else is on the grid."""
    observed: Flags
    """There are samples enough to say anything at all."""
    margin_db: Field
    """How far the cell is above `water_db`, the threshold between land and water."""
    margin_error_db: Field
    above_normal_db: Field
    above_usual_db: Field
    """The anomaly against the top of the usual range, with doubtful tracks weighted down."""
    usual_error_db: Field
    least_above_usual_db: Field
    """The same without the most favourable transmitter, where there is an excess to doubt."""
    transmitters: NDArray[np.uint8]
    """How many GPS satellites each show unusual water nearby."""
    corroborated: Flags
    """Two or more do, in two or more passes."""


def measure(
    cells: CellSamples,
    at: NDArray[np.intp],
    age_days: NDArray[np.integer],
    grid: Grid,
    expected: DayClimatology,
    needed_db: Field,
    water_db: float,
    mission: Mission,
) -> Anomaly:
    """The reflectivity anomaly of each cell against its climatology, and its support, in dB.

        anomaly = Σ G w (SRc − normal − offset) / Σ G w

    SRc is a sample's noise-corrected reflectivity, normal the climatology of the sample's own cell,
    offset the error of its track, w its weight, and G a Gaussian of its distance. The anomaly is
    smooth where reflectivity is not, so gaps are filled after the subtraction, not before.

    `at` is each sample's place in the flattened grid. `needed_db` is how far above the usual range
    a sample must be to corroborate unusual water. docs/detection.md gives the method.
    """
    shape, values = grid.shape, corrected_sr_db(cells)
    normal_db, usual_db = expected.normal_db.reshape(-1)[at], expected.usual_db.reshape(-1)[at]
    satellites = corroboration.Corroboration(cells, at, grid, mission)
    corroborates = (
        (
            values
            >= np.maximum(usual_db + needed_db.reshape(-1)[at], water_db - _CORROBORATION_SLACK_DB)
        )
        & ~(cells["rx_gain_dbi"] < _MIN_CORROBORATING_GAIN_DBI)
        & ~expected.reference_water.reshape(-1)[at]
    )

    weights, is_new = _weights(cells, at, age_days, expected), age_days < _NEW_DAYS
    departures = values - normal_db
    offsets = track_offsets_db(departures, weights, at, track_keys(cells), shape, mission)
    news = corroborates & is_new
    if (agreed := (satellites.transmitters(news) >= 2) & (satellites.passes(news) >= 2)).any():
        # Where water has just come, old samples are out of date, and new tracks are not in error.
        onset = (agreed * _onset(departures, weights, at, is_new, shape)).reshape(-1)[at]
        weights *= 1 - (1 - _OUTDATED_WEIGHT) * onset * ~is_new
        offsets *= 1 - onset

    normal_margin_db = _margin_db(expected.normal_db, water_db)
    margins = _margin_db(values - offsets, water_db) - normal_margin_db.reshape(-1)[at]
    sums = Sums.of(at, margins, weights, shape)
    near, wide = sums.blurred(NEAR_SIGMA_CELLS), sums.blurred(WIDE_SIGMA_CELLS)
    plain = Sums.of(at, departures - offsets, weights, shape).total
    above_normal_db = Sums(blur(plain, WIDE_SIGMA_CELLS), wide.weight).mean(0)
    contrast_db = np.interp(above_normal_db, *_MARGIN_BY_RISE_DB).astype(np.float32)

    # Levelling shares a track's error out among its neighbours. An alarm must not rest on that.
    trust = 1 / (1 + (np.maximum(offsets, 0) / _SUSPECT_OFFSET_DB) ** 2)
    steady = weights * (1 - (1 - _LAKE_WEIGHT) * expected.intermittent_water.reshape(-1)[at])
    wary = Sums.of(at, values - usual_db, steady * trust, shape).blurred(WIDE_SIGMA_CELLS)
    above_usual_db, transmitters = wary.mean(0), satellites.transmitters(corroborates)
    corroborated = (transmitters >= 2) & (satellites.passes(corroborates) >= 2)

    present = satellites.transmitters(np.ones(len(at), np.bool_))
    track_variance = np.float32(_TRACK_ERROR_DB**2) / np.maximum(present, 1)
    return Anomaly(
        weights=weights,
        observed=(wide.weight >= _MIN_WEIGHT) & (present > 0),
        margin_db=normal_margin_db + near.mean(wide.mean(0), _FILL_WEIGHT) + contrast_db,
        margin_error_db=np.sqrt(
            expected.spread_db**2 / (near.weight + _FILL_WEIGHT) + track_variance
        ),
        above_normal_db=above_normal_db,
        above_usual_db=above_usual_db,
        usual_error_db=np.sqrt(LAND_SPREAD_DB**2 / np.maximum(wary.weight, 0.01) + track_variance),
        least_above_usual_db=satellites.mean_without_best(
            values - usual_db, steady, corroborated & (above_usual_db >= needed_db)
        ),
        transmitters=transmitters,
        corroborated=corroborated,
    )


def _weights(
    cells: CellSamples,
    at: NDArray[np.intp],
    age_days: NDArray[np.integer],
    expected: DayClimatology,
) -> Field:
    """1 for a good sample of plain ground."""
    steadiness = (LAND_SPREAD_DB / np.maximum(expected.spread_db, LAND_SPREAD_DB)) ** 2
    ground = np.where(expected.reference_water, _LAKE_WEIGHT, steadiness)
    freshness = 0.5 ** ((np.arange(WINDOW_DAYS) - WINDOW_DAYS // 2) / _HALF_LIFE_DAYS)
    weights = gain_weights(cells) * ground.reshape(-1)[at] * freshness[age_days]
    return np.asarray(weights, np.float32)


def _onset(
    departures: Field, weights: Field, at: NDArray[np.intp], is_new: Flags, shape: tuple[int, int]
) -> Field:
    """From 0 to 1, as the newest days are brighter than the rest of the window."""
    new, old = (
        Sums.of(at[of], departures[of], weights[of], shape).blurred(WIDE_SIGMA_CELLS)
        for of in (is_new, ~is_new)
    )
    before_db = old.mean(0)
    least_db, full_db = _ONSET_RISE_DB
    return np.clip((new.mean(before_db, 1) - before_db - least_db) / (full_db - least_db), 0, 1)


def _margin_db(sr_db: Field, water_db: float) -> Field:
    """The margin over the threshold, in dB, with its low end compressed.

        m = max(x, 0.2 (x + 4) − 4),  x = SRc − water_db

    In a plain mean, one sample of desert would cancel five of water.
    """
    margin_db = sr_db - np.float32(water_db)
    return np.asarray(np.maximum(margin_db, _DARK_SLOPE * (margin_db + _KNEE_DB) - _KNEE_DB))
