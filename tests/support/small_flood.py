"""A small simulated flood on the corner of four tiles, with its files and its baseline."""

import shutil
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from floodglint.common.store.records import locked
from floodglint.schemas.box import Box
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.support.command import floodglint

BOX = Box.of(144.4, -30.6, 145.6, -29.4)
BBOX = f"--bbox={BOX}"
CENTRE = (-30.0, 145.0)
AREA_KM2 = 2500

DAYS = [date(2024, 3, 1) + timedelta(n) for n in range(0, 48, 2)]
FLOOD_DAYS = DAYS[3:10]
SPACECRAFT = (1, 3, 5, 7)
SCENE = Scene(BOX, (round_flood(*CENTRE, AREA_KM2, FLOOD_DAYS[0], FLOOD_DAYS[-1]),))


@dataclass(frozen=True)
class SmallFlood:
    folder: Path

    @classmethod
    def made_once(cls, folder):
        """Test processes share one folder, and the first to need it fills it."""
        with locked(folder / "lock"):
            if not (folder / "made").exists():
                _fill(folder)
                (folder / "made").touch()
        return cls(folder)

    @property
    def history(self):
        return self.folder / "history.parquet"

    @property
    def files(self):
        return self.folder / "files"

    def files_of(self, *days):
        return [p for day in days for p in sorted(self.files.glob(f"*.s{day:%Y%m%d}-*"))]

    def with_baseline(self, data_dir):
        """A new data directory that has the baseline and nothing else."""
        shutil.copytree(self.folder / "data" / "baseline", data_dir / "baseline")
        return data_dir


def _fill(folder):
    history = [DAYS[0] - timedelta(n) for n in range(370, 0, -4)]
    write_table(folder / "history.parquet", SCENE, history)
    for day in DAYS:
        for spacecraft in SPACECRAFT:
            write_granule(folder / "files", SCENE, spacecraft, day)
    floodglint("baseline", "build", "history.parquet", BBOX, "--data-dir=data", cwd=folder)
