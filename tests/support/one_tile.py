"""A simulated flood within one tile, which is cheap to map, and five weeks of days around it."""

import shutil
import tempfile
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import pyarrow.parquet as pq

from floodglint.schemas.box import Box
from floodglint.schemas.settings import Settings
from floodglint.services.monitor.baseline import build_baseline
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.support.stored import maps_and_alerts

BOX = Box.of(142, -33, 143, -32)
DAYS = [date(2024, 3, 1) + timedelta(n) for n in (0, 1, 3, 5, 7, 9, 14, 20, 25, 29, 33)]
SCENE = Scene(BOX, (round_flood(-32.5, 142.5, 3000, DAYS[2], DAYS[5]),))


def unmarked_table(path, days):
    """One that does not say that it is simulated, and so stands in for real data."""
    pq.write_table(pq.read_table(write_table(path, SCENE, days)).replace_schema_metadata(), path)
    return path


@cache
def _with_baseline():
    kept = tempfile.TemporaryDirectory()
    days = [DAYS[0] - timedelta(n) for n in range(370, 0, -4)]
    history = write_table(Path(kept.name, "history.parquet"), SCENE, days)
    build_baseline(Settings(data_dir=kept.name, bbox=[str(BOX)]), [history])
    return kept


def new_settings(folder, name="data"):
    """Of a data directory that, if it is new, has the baseline and nothing else."""
    if not (folder / name).exists():
        shutil.copytree(Path(_with_baseline().name, "baseline"), folder / name / "baseline")
    return Settings(data_dir=folder / name, bbox=[str(BOX)])


def results(settings):
    """The window, the maps and the alerts, less what follows from the mode."""
    found = maps_and_alerts(settings.data_dir)
    of_the_mode = {"data": {"mode", "alert_id", "issued_at"}}
    return replace(found, alerts=[alert.model_dump(exclude=of_the_mode) for alert in found.alerts])
