"""The level, seasons and spread of each cell's reflectivity, from a long run of samples."""

from dataclasses import dataclass
from itertools import combinations
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.cores import for_each
from floodglint.common.science.calibration.reflectivity import (
    MIN_SR_DB,
    TRACK_GAP_CELLS,
    TRACK_REACH_CELLS,
    corrected_sr_db,
    gain_weights,
    track_keys,
    track_offsets_db,
)
from floodglint.common.science.lattice.smoothing import Field, Flags, Sums, reach
from floodglint.common.science.lattice.tiles import group_by
from floodglint.common.science.sampling.samples import SECONDS_PER_DAY, CellSamples
from floodglint.schemas.mission import Mission

MONTHS: Final = 12

# A year has the samples to draw rivers and shores: as smooth as a month, it loses up to 0.03 of
# CSI.
_LEVEL_SIGMA_CELLS: Final = 0.6
# Banks differ from the fields beside them: four times as wide loses 0.01 to 0.03 of CSI.
_SPREAD_SIGMA_CELLS: Final = 1.0
# A month needs this to fill its gaps. With 1.6, 13,000 km² of Sindh's rice is unusual in 2023.
_FILL_SIGMA_CELLS: Final = 4.0

# Within the fill's reach. Or the end of one track would pass for knowledge of the season.
_MONTH_MIN_SAMPLES: Final = 10.0

# Ordinary years differ by about this much. What lies further above the middle year is a flood.
# Without the cap, Sindh has 160 km² confirmed on 24 July 2022 instead of 300.
_YEAR_SLACK_DB: Final = 2.0

# Few samples understate the spread, and so the level: August 2023 in Sindh would start an event.
_PRIOR_SPREAD_DB: Final = 2.5
# A cell's gain leaves 1 only on the evidence of a few samples of a season of several dB. With no
# gain, July 2022 in Sindh loses 0.01 of CSI, and August 2023 starts an event.
_PRIOR_GAIN_DB2: Final = 60.0

# Wind and soil moisture move a month's level by less than this; a season under water, by more.
# Without it, paddies pass for lakes, which costs up to 0.02 of CSI.
_DRY_RANGE_DB: Final = 5.0
# Wet farmland scatters up to `water_db`, but seldom this far beyond it (0.02 to 0.04 of CSI),
_COHERENT_MARGIN_DB: Final = 2.5
# and seldom by three times its spread. Without this, four fifths of Ghana's reference water is
# lost.
_INTERMITTENT_DB: Final = 7.5

REACH_CELLS: Final = (
    2 * reach(_FILL_SIGMA_CELLS)
    + reach(_LEVEL_SIGMA_CELLS)
    + TRACK_REACH_CELLS
    + reach(_SPREAD_SIGMA_CELLS)
)
"""The longest chain: the level, the months, their gain, the tracks' offsets, the spread."""


@dataclass(frozen=True, eq=False)
class Climatology:
    level_db: Field
    season_db: Field
    """What each calendar month adds to the level. A month with no samples has the higher of the
    nearest months on either side that have some."""
    years: NDArray[np.uint8]
    """In how many years each calendar month was seen."""
    spread_db: Field
    coherent_share: Field
    """How often a sample is plainly of water, outside any wet season or flood."""
    intermittent_share: Field
    """How often a sample is of water and far above the cell's other samples, at those times."""


def learn(
    cells: CellSamples,
    at: NDArray[np.intp],
    shape: tuple[int, int],
    water_db: float,
    mission: Mission,
) -> Climatology:
    """Fit noise-corrected reflectivity, in dB, as a level for each cell and a smooth season.

        SRc = level(cell) + gain(cell) × month(cell) + offset(track) + residual

    The season of a calendar month is the mean of its years, each held within 2 dB of the median
    year. `at` is each sample's place in the flattened grid.
    """
    measured, weights = corrected_sr_db(cells), gain_weights(cells)
    days = cells["time_s"] // SECONDS_PER_DAY
    # Dates are slow to convert, so each day is converted once and not each sample.
    calendar = np.arange(days.max() + 1).astype("datetime64[D]").astype("datetime64[M]")
    since_1970 = calendar.astype(np.int16).take(days)
    months = list(group_by(since_1970))

    level_db = _level(Sums.of(at, measured, weights, shape))
    anomaly = measured - level_db.reshape(-1)[at]
    season_db, years = np.zeros((MONTHS, *shape), np.float32), np.zeros((MONTHS, *shape), np.uint8)
    own_month_db = np.empty_like(measured)

    def learn_month(month: int) -> None:
        fields, counts = [], []
        for of in (of for number, of in months if number % MONTHS == month):
            sums = Sums.of(at[of], anomaly[of], weights[of], shape)
            wide = sums.blurred(_FILL_SIGMA_CELLS)
            fields.append(sums.blurred(TRACK_GAP_CELLS).mean(wide.mean(0, 1), 1))
            counts.append(wide.weight)
            own_month_db[of] = fields[-1].take(at[of])
        season_db[month], years[month] = _ordinary_year(np.array(fields), np.array(counts))

    for_each(learn_month, {number % MONTHS for number, _ in months})

    # Smoothing blurs the edge of a paddy. All months together show how far each cell follows them.
    response = Sums.of(at, anomaly * own_month_db, weights, shape).total
    drive = Sums.of(at, own_month_db**2, weights, shape).total
    gain = Sums(response, drive).blurred(_LEVEL_SIGMA_CELLS).mean(1, _PRIOR_GAIN_DB2).clip(0, 2)
    season_db = _without_gaps(season_db * gain, years > 0)
    own_month_db *= gain.reshape(-1)[at]

    # What is left is free of seasons and floods, so tracks can be levelled and the spread taken.
    residual, tracks = anomaly - own_month_db, track_keys(cells)

    def level_tracks(of: NDArray[np.intp]) -> None:
        residual[of] -= track_offsets_db(
            residual[of], weights[of], at[of], tracks[of], shape, mission
        )

    for_each(level_tracks, [of for _, of in months])
    level_db += Sums.of(at, residual, weights, shape).blurred(_LEVEL_SIGMA_CELLS).mean(0, 0.5)
    squares = Sums.of(at, residual**2, weights, shape).blurred(_SPREAD_SIGMA_CELLS)
    spread_db = np.sqrt(squares.mean(_PRIOR_SPREAD_DB**2, 2))

    when_where = since_1970 % MONTHS, at
    unflooded = own_month_db <= season_db.reshape(MONTHS, -1)[when_where] + _DRY_RANGE_DB
    dry, driest = (
        weights * (unflooded & chosen.reshape(MONTHS, -1)[when_where])
        for chosen in _dry_months(season_db, years > 0)
    )
    is_high = measured >= water_db
    land = Sums.of(at, measured, dry * ~is_high, shape).blurred(_SPREAD_SIGMA_CELLS)
    intermittent = is_high & (measured >= land.mean(water_db).reshape(-1)[at] + _INTERMITTENT_DB)
    coherent = Sums.of(
        at, intermittent | (measured >= water_db + _COHERENT_MARGIN_DB), driest, shape
    )
    return Climatology(
        level_db=level_db,
        season_db=season_db,
        years=years,
        spread_db=spread_db,
        coherent_share=coherent.blurred(_LEVEL_SIGMA_CELLS).mean(
            coherent.blurred(TRACK_GAP_CELLS).mean(0, 2), 3
        ),
        intermittent_share=Sums.of(at, intermittent, dry, shape)
        .blurred(TRACK_GAP_CELLS)
        .mean(0, 2),
    )


def _dry_months(season_db: Field, seen: Flags) -> tuple[Flags, Flags]:
    """The months seen that are in no wet season, and those of them in the year's drier half."""
    # Seasons last. Month by month, this would pick out a lake's windy weeks.
    lasting_db = (np.roll(season_db, 1, axis=0) + season_db + np.roll(season_db, -1, axis=0)) / 3
    count = seen.sum(axis=0)
    middle, low = (_ranked(lasting_db, seen, rank) for rank in (count // 2, count // MONTHS))
    dry = seen & (lasting_db <= low + _DRY_RANGE_DB)
    return dry, dry & (lasting_db <= middle)


def _level(sums: Sums) -> Field:
    wide = sums.blurred(_FILL_SIGMA_CELLS).mean(MIN_SR_DB)
    near = sums.blurred(TRACK_GAP_CELLS).mean(wide, 0.5)
    return sums.blurred(_LEVEL_SIGMA_CELLS).mean(near, 0.5)


def _ordinary_year(fields: Field, counts: Field) -> tuple[Field, NDArray[np.integer]]:
    """The mean over the years, with none far from the middle one, and how many there are."""
    seen = counts >= _MONTH_MIN_SAMPLES
    years = seen.sum(axis=0)
    middle = np.where(years > 0, _ranked(fields, seen, (years - 1) // 2), 0)
    weights = counts * seen
    total = (fields.clip(middle - _YEAR_SLACK_DB, middle + _YEAR_SLACK_DB) * weights).sum(axis=0)
    return Sums(total, weights.sum(axis=0)).mean(0), years


def _ranked(fields: Field, seen: Flags, rank: NDArray[np.integer]) -> Field:
    """In each cell, the value with `rank` of those seen below it; infinite where none is seen."""
    ordered = np.where(seen, fields, np.inf)
    # `np.sort` would sort each cell's few values on their own, which takes several times as long.
    for one, later in combinations(ordered, 2):
        one[:], later[:] = np.minimum(one, later), np.maximum(one, later)
    return np.asarray(np.take_along_axis(ordered, np.maximum(rank, 0)[np.newaxis], axis=0)[0])


def _without_gaps(season_db: Field, seen: Flags) -> Field:
    before, after = season_db.copy(), season_db.copy()
    # Twice round the year, so that December is carried into January.
    for step in range(2 * MONTHS):
        for carried, month, source in ((before, step, step - 1), (after, -step, 1 - step)):
            unseen = ~seen[month % MONTHS]
            np.copyto(carried[month % MONTHS], carried[source % MONTHS], where=unseen)
    return np.maximum(before, after)
