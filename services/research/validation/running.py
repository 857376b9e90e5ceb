"""One case through the real pipeline, in a monitor of its own."""

import tempfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray

from floodglint.common.runtime.host import stop_signals
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.detection.floodmap import FloodMap
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.alerts import Alert
from floodglint.schemas.events import AlertType
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.detector.baseline import build_from_archive, import_mask
from floodglint.services.ingestor.intake import Intake
from floodglint.services.monitor.pipeline import Pipeline, by_day
from floodglint.services.research.validation.cases import Alteration, Case, Days, lakes_on


@dataclass(frozen=True)
class CaseResult:
    case: Case
    maps: dict[date, FloodMap]
    """With their classes and likelihood only."""
    alerts: list[Alert]

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.case.box)

    @property
    def starts(self) -> list[date]:
        return [alert.data.started for alert in self.alerts if alert.type is AlertType.STARTED]

    def where(self, day: date, *classes: int) -> NDArray[np.bool_]:
        return np.isin(self.maps[day].flood_class, classes)

    def area_km2(self, day: date, *classes: int) -> float:
        return float((self.where(day, *classes) * self.grid.areas_km2).sum())


def run_case(case: Case, data: Path, chosen: Settings) -> CaseResult:
    """As `baseline build` and `replay` would. Of `chosen`, only the science is taken."""
    with tempfile.TemporaryDirectory(prefix="floodglint-") as scratch:
        # The user's servers and subscribers must never hear of these floods.
        settings = Settings(
            data_dir=Path(scratch, "data"),
            screening=chosen.screening,
            detection=chosen.detection,
            events=chosen.events,
        )
        directory = DataDirectory.create(settings.data_dir)
        directory.remember(case.box)

        def take(days: Days, alter: Alteration | None, *, monitored: bool) -> list[ArchiveEntry]:
            intake, entries = Intake(directory, settings.screening, monitored=monitored), []
            for path in case.files(data, days):
                if alter:
                    table, path = alter(pq.read_table(path)), Path(scratch, path.name)
                    pq.write_table(table, path)
                entries.append(intake.take_file(path))
            return entries

        if case.baseline:
            history = take(case.baseline, case.alter_baseline, monitored=False)
            days = [(entry, day) for entry in history for day in entry.days]
            build_from_archive(directory, case.box, days, settings)
        elif case.lakes_as_mask:
            import_mask(directory, case.box, Path("Natural Earth"), lakes_on)
        replayed = by_day(take(case.replayed, case.alter_replayed, monitored=True))

        with Monitor.connect(settings, directory) as monitor:
            with stop_signals() as stopping, Pipeline.running(monitor, stopping) as pipeline:
                for one_day in replayed:
                    pipeline.play(Mode.REPLAY, [one_day])
            grid, layers = Grid.covering(case.box), ("flood_class", "likelihood")
            maps = {day: monitor.maps.read(day, grid, layers)[0] for day in monitor.maps.days()}
            return CaseResult(case, maps, monitor.events.alerts())
