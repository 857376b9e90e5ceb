"""Ten times the work, in days and in area, beside the usual amount."""

from datetime import timedelta

import pytest

from floodglint.schemas.box import Box
from floodglint.services.simulator.presets import DEMO_DAYS, round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.benchmarks.measure import floodglint_cost

USUAL = Box.of(10, 15, 15, 20)
WIDE = Box.of(5, 15, 30, 25)
"""Ten tiles of the Sahara, where the usual box is one."""
DAYS = 50
FIRST_DAY = DEMO_DAYS[0] - timedelta(10 * DAYS)


def tables(folder, box, days):
    """A table for each day, with a flood in each tile during one month in four."""
    floods = [
        round_flood(lat + 2.5, lon + 2.5, 3000, start, start + timedelta(30))
        for lat in range(int(box.south), int(box.north), 5)
        for lon in range(int(box.west), int(box.east), 5)
        for start in (FIRST_DAY + timedelta(n) for n in range(35, days, 120))
    ]
    for day in (FIRST_DAY + timedelta(n) for n in range(days)):
        if not (path := folder / f"{day}.parquet").exists():
            write_table(path, Scene(box, tuple(floods)), [day])
    return folder


@pytest.mark.parametrize(
    ("name", "box", "days"),
    [("usual", USUAL, DAYS), ("days", USUAL, 10 * DAYS), ("area", WIDE, DAYS)],
)
def test_scaling_of_baseline_and_replay(kept, tmp_path, name, box, days):
    files = tables(kept / f"scaling-{name}", box, days)
    build = floodglint_cost("baseline", "build", files, f"--bbox={box}", cwd=tmp_path)
    replay = floodglint_cost("replay", files, cwd=tmp_path)
    print(f"\n{days} days of {box}: baseline, {build}; replay, {replay}")
