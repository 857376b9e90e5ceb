"""How small a flood is seen, and how soon: round floods of known size in simulated samples."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Final

import numpy as np

from floodglint.common.formats.inputs import read_samples
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.science.baseline.model import build_baseline
from floodglint.common.science.detection.classify import classify
from floodglint.common.science.events.tracking import track
from floodglint.common.science.lattice.cell_sets import distance_km
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import (
    SECONDS_PER_DAY,
    CellSamples,
    distinct,
    to_cells,
)
from floodglint.schemas.box import Box
from floodglint.schemas.events import AlertType, FloodEvent
from floodglint.schemas.settings import Settings
from floodglint.schemas.window import WINDOW_DAYS, day_number
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table

SIZES_KM2: Final = (150, 250, 350, 500, 1000, 3000)
TRIALS: Final = 12
PLACES: Final = {
    "33°S, where tracks are densest": Box.of(141, -34.2, 144.6, -31.8),
    "the equator, where they are sparsest": Box.of(21, -1.2, 24.6, 1.2),
}
"""Each holds one flood of every size, too far apart to be taken for one."""

_SPACING_DEG: Final = 1.2
_FIRST_FLOOD: Final = date(2024, 3, 1)
_BETWEEN_TRIALS: Final = timedelta(days=4)
# Every fourth day from February to May of the two years before.
_HISTORY: Final = [date(y, 2, 1) + timedelta(n) for y in (2022, 2023) for n in range(0, 120, 4)]
_SAME_PLACE_KM: Final = 45.0


@dataclass(frozen=True)
class Limits:
    place: str
    delays_days: dict[int, list[int]]
    """For each size, the days from the flood's first to its alert, in the trials that had one."""
    false_events: int

    def alert_probability(self, size_km2: int) -> float:
        return len(self.delays_days[size_km2]) / TRIALS

    def median_delay_days(self, size_km2: int) -> float | None:
        return median(self.delays_days[size_km2]) if self.delays_days[size_km2] else None


def measure_limits(place: str, settings: Settings) -> Limits:
    """Each flood comes at once and stays for a window. Each trial has other days and spots."""
    dry = Scene(box := PLACES[place])
    grid = Grid.covering(box)
    baseline = build_baseline(_simulate(dry, _HISTORY, settings), grid, settings.detection)
    starts = [_FIRST_FLOOD + trial * _BETWEEN_TRIALS for trial in range(TRIALS)]
    before = _simulate(dry, _days(starts[0] - timedelta(WINDOW_DAYS), starts[-1]), settings)
    spots = [
        (box.west + (col + 0.5) * _SPACING_DEG, box.south + (row + 0.5) * _SPACING_DEG)
        for row, col in np.ndindex(2, 3)
    ]
    ocean, false_events = ocean_mask(grid), 0
    delays_days: dict[int, list[int]] = {size: [] for size in SIZES_KM2}
    for trial, start in enumerate(starts):
        end = start + timedelta(WINDOW_DAYS - 1)
        floods = dict(zip(spots, np.roll(SIZES_KM2, trial).tolist(), strict=True))
        wet = dry.with_floods(
            *(round_flood(lat, lon, size, start, end) for (lon, lat), size in floods.items())
        )
        earlier = before[before["time_s"] // SECONDS_PER_DAY < day_number(start)]
        cells = np.concatenate([earlier, _simulate(wet, _days(start, end), settings)])
        events: dict[str, FloodEvent] = {}
        for day in _days(start, end):
            flood_map = classify(cells, grid, baseline, ocean, day, settings.detection)
            opened = [event for event in events.values() if event.is_open]
            for change in track(opened, [flood_map], day, settings.events):
                events[change.event.event_id] = change.event
                if change.announce is AlertType.STARTED:
                    centre = change.event.summary.centroid
                    if near := [s for s in floods if distance_km(s, centre) < _SAME_PLACE_KM]:
                        delays_days[floods.pop(near[0])].append((day - start).days)
                    else:
                        false_events += 1
    return Limits(place, delays_days, false_events)


def _days(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(n) for n in range((last - first).days + 1))


def _simulate(scene: Scene, days: Iterable[date], settings: Settings) -> CellSamples:
    with tempfile.TemporaryDirectory(prefix="floodglint-") as scratch:
        path = write_table(Path(scratch, "simulated.parquet"), scene, days)
        reading = read_samples(
            path, screening=settings.screening, regions=[scene.box], now=datetime.now(UTC)
        )
    return distinct(to_cells(reading.samples))
