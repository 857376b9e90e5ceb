"""Straight tracks over a small patch of ground whose brightness a test sets, cell by cell."""

from datetime import date, timedelta

import numpy as np

from floodglint.common.science.baseline.model import Baseline
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import CELL_SAMPLE
from floodglint.schemas.window import day_number

PATCH = Grid(top=4000, left=10_000, height=60, width=60)
"""Near 9°N, where a cell is 4.9 km²."""

END = date(2024, 6, 22)
LAND_DB, WATER_DB = 147.0, 162.0


def days_to(end, count=15, step=1):
    return [end - timedelta(n * step) for n in reversed(range(count))]


def disc(radius, row=30, col=30, grid=PATCH):
    rows, cols = np.indices(grid.shape)
    return np.hypot(rows - row, cols - col) <= radius


def wet(where, land_db=LAND_DB):
    return np.where(where, WATER_DB, land_db)


def sweep(ground_db, days, *, grid=PATCH, seed=0, tracks_a_day=7):
    """About one sample a cell in 15 days, with errors of 1 dB a track and 1.5 dB a sample.

    `ground_db` is a number, an array on the grid, or a function from a day to either.
    """
    parts = []
    for day in days:
        rng = np.random.default_rng([seed, day.toordinal()])
        count = tracks_a_day * (grid.height + grid.width) // 120
        track, cols = (each.ravel() for each in np.indices((count, grid.width)))
        middle = rng.uniform(-grid.width / 4, grid.height + grid.width / 4, count)
        slope = rng.uniform(-0.5, 0.5, count)
        rows = np.floor(middle[track] + slope[track] * (cols - grid.width / 2)).astype(int)
        inside = (rows >= 0) & (rows < grid.height)
        track, rows, cols = track[inside], rows[inside], cols[inside]
        ground = np.broadcast_to(ground_db(day) if callable(ground_db) else ground_db, grid.shape)
        errors = rng.normal(0, 1, count)[track] + rng.normal(0, 1.5, len(track))
        parts.append(
            cells_at(
                day,
                rows,
                cols,
                ground[rows, cols] + errors,
                grid=grid,
                track_id=track + 1,
                prn=rng.integers(1, 33, count)[track],
                spacecraft=rng.integers(1, 9, count)[track],
            )
        )
    return np.concatenate(parts)


def cells_at(day, rows, cols, sr_db, *, grid=PATCH, **columns):
    """Samples of a good gain and no stated SNR, at rows and columns of the grid."""
    rows, cols = (each.ravel() for each in np.broadcast_arrays(rows, cols))
    cells = np.zeros(len(rows), CELL_SAMPLE)
    cells["time_s"] = day_number(day) * 86_400 + 43_200
    cells["row"], cells["col"] = grid.top + rows, (grid.left + cols) % grid.lattice_width
    usual = {"snr_db": np.nan, "phpr": np.nan, "water_pct": np.nan, "rx_gain_dbi": 10}
    for name, values in (usual | {"sr_db": sr_db} | columns).items():
        cells[name] = values
    return cells


def history(ground_db, years=(2022, 2023), **options):
    """Every third day of some years."""
    days = [day for year in years for day in days_to(date(year, 12, 31), 122, step=3)]
    return sweep(ground_db, days, **options)


def stated_baseline(level_db, season_db=0.0, years=2):
    """A baseline of the patch as if learnt without error. `season_db` is by month, row, column."""
    baseline = Baseline.blank(PATCH)
    baseline.level[:] = 4 * (np.asarray(level_db) - 120)
    baseline.season[:] = 4 * np.asarray(season_db)
    baseline.spread[:] = 4 * 2
    baseline.months_seen[:], baseline.months_repeated[:] = 0xFFF * (years > 0), 0xFFF * (years > 1)
    return baseline


def in_months(months, season_db):
    """A season for `stated_baseline`."""
    return np.isin(np.arange(1, 13), months)[:, np.newaxis, np.newaxis] * season_db
