"""Cases through the real pipeline, each in a monitor of its own."""

import shutil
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
from floodglint.schemas.box import Box
from floodglint.schemas.events import Change, Kind
from floodglint.schemas.maps import Mode
from floodglint.schemas.settings import Settings
from floodglint.schemas.stored import ArchiveEntry
from floodglint.services.detector.baseline import build_from_archive, import_mask
from floodglint.services.ingestor.intake import Intake
from floodglint.services.monitor.pipeline import Pipeline, by_day
from floodglint.services.research.validation.cases import Case, Tables, lakes_on


@dataclass(frozen=True)
class CaseResult:
    case: Case
    maps: dict[date, FloodMap]
    """With their classes and likelihood only."""
    alerts: list[Alert]

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.case.box)

    def first_alerts(self, kind: Kind) -> list[Alert]:
        """A flood that turns unusual starts then, as it does to those who take only that kind."""
        firsts = Change.STARTED, Change.TURNED_UNUSUAL
        return [a for a in self.alerts if a.data.kind is kind and a.data.change in firsts]

    def starts(self, *kinds: Kind) -> list[date]:
        return sorted(alert.data.window_end for kind in kinds for alert in self.first_alerts(kind))

    def where(self, day: date, *classes: int) -> NDArray[np.bool_]:
        return np.isin(self.maps[day].flood_class, classes)

    def area_km2(self, day: date, *classes: int) -> float:
        return float((self.where(day, *classes) * self.grid.areas_km2).sum())


class CaseRunner:
    """Does as `baseline build` and `replay` would. Each baseline is built only once."""

    def __init__(self, data: Path, chosen: Settings, scratch: Path) -> None:
        self._data, self._scratch = data, scratch
        # Only the science is taken: the user's servers and subscribers must never hear of this.
        self._settings = Settings(
            data_dir=scratch,
            screening=chosen.screening,
            detection=chosen.detection,
            events=chosen.events,
        )
        self._baselines: dict[tuple[Box, Tables], Path] = {}

    def run(self, case: Case) -> CaseResult:
        with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            directory = _directory_of(case.box, folder)
            if case.baseline:
                built = self._baseline(case.box, case.baseline)
                shutil.copytree(built, directory.baseline, dirs_exist_ok=True)
            elif case.lakes_as_mask:
                import_mask(directory, case.box, Path("Natural Earth"), lakes_on)
            replayed = by_day(self._archive(directory, case.replayed, monitored=True))

            settings = self._settings.model_copy(update={"data_dir": directory.path})
            with Monitor.connect(settings, directory) as monitor:
                with stop_signals() as stopping, Pipeline.running(monitor, stopping) as pipeline:
                    for one_day in replayed:
                        pipeline.play(Mode.REPLAY, [one_day])
                grid, layers = Grid.covering(case.box), ("flood_class", "likelihood")
                maps = {day: monitor.maps.read(day, grid, layers)[0] for day in monitor.maps.days()}
                return CaseResult(case, maps, monitor.events.alerts())

    def _baseline(self, box: Box, tables: Tables) -> Path:
        if (box, tables) not in self._baselines:
            directory = _directory_of(box, tempfile.mkdtemp(dir=self._scratch))
            history = self._archive(directory, tables, monitored=False)
            days = [(entry, day) for entry in history for day in entry.days]
            build_from_archive(directory, box, days, self._settings)
            shutil.rmtree(directory.archive)
            self._baselines[box, tables] = directory.baseline
        return self._baselines[box, tables]

    def _archive(
        self, directory: DataDirectory, tables: Tables, *, monitored: bool
    ) -> list[ArchiveEntry]:
        intake, entries = Intake(directory, self._settings.screening, monitored=monitored), []
        for path in tables.files(self._data):
            if tables.alter:
                table, path = tables.alter(pq.read_table(path)), directory.path.parent / path.name
                pq.write_table(table, path)
            entries.append(intake.take_file(path))
        return entries


def _directory_of(box: Box, folder: str) -> DataDirectory:
    directory = DataDirectory.create(Path(folder, "data"))
    directory.remember(box)
    return directory
