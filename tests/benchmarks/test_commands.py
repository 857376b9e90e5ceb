"""Whole commands, as a user waits for them."""

import shutil
import time
from datetime import date, timedelta

import pytest

from floodglint.schemas.box import Box
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import StandIn
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.table import write_table
from tests.benchmarks.measure import floodglint_cost
from tests.support.command import floodglint
from tests.support.processes import Process
from tests.support.receiver import SECRET, Receiver
from tests.support.shared import shared

SINDH = Box.of(67, 25, 73, 28.5)
BBOX = f"--bbox={SINDH}"


def test_help():
    print(f"\n--help: {sorted(floodglint_cost('--help') for _ in range(21))[10]}")


def test_first_alert_of_the_demo(tmp_path):
    began = time.perf_counter()
    with Process(["demo", "--port=0"], tmp_path / "log") as demo:
        demo.wait_for(lambda: "flood.started" in demo.output)
        print(f"\nThe demo's first alert: {time.perf_counter() - began:.0f} s")


def test_sindh_baseline_and_replay(tmp_path):
    data = shared("data/sindh")
    build = floodglint_cost("baseline", "build", data / "2023", data / "2024", BBOX, cwd=tmp_path)
    replay = floodglint_cost("replay", data / "2022", cwd=tmp_path)
    print(f"\nSindh: {build.wall_s + replay.wall_s:.1f} s. Baseline, {build}; replay, {replay}")


@pytest.fixture(scope="module")
def onset(kept):
    """A baseline, a flood that only one pass has seen, and the whole day that confirms it."""
    folder, day = kept / "onset", date(2024, 3, 15)
    if not (folder / "made").exists():
        scene = Scene(SINDH, (round_flood(27, 70, 60_000, day - timedelta(1), day),))
        write_table(
            folder / "history.parquet", scene, [day - timedelta(n) for n in range(20, 400, 4)]
        )
        floodglint("baseline", "build", "history.parquet", BBOX, cwd=folder)
        write_granule(folder / "earlier", scene, 1, day)
        write_granule(folder / "last", scene, 2, day, whole_day=True)
        (folder / "made").touch()
    return folder


def test_from_listed_to_webhook(onset, tmp_path):
    (earlier,), (last,), delays_s = onset.glob("earlier/*"), onset.glob("last/*"), []
    for attempt in range(5):
        data = shutil.copytree(onset / "floodglint-data", tmp_path / str(attempt))
        with StandIn() as stand_in, Receiver() as receiver:
            stand_in.add(earlier)
            variables = stand_in.variables | {"FLOODGLINT_WEBHOOK_SECRET": SECRET}
            options = ["--webhook", receiver.url, "--data-dir", data]
            floodglint("run", "--once", *options, cwd=tmp_path, **variables)
            variables["FLOODGLINT_INGEST__POLL_S"] = 0.1
            with Process(["run", "--port=0", *options], data / "log", **variables) as run:
                run.wait_for(lambda: "Watching" in run.output)
                assert not receiver.requests
                stand_in.add(last)
                listed = time.monotonic()
                delays_s.append(receiver.wait_for(1)[0].time - listed)
    print(
        f"\nA file of {last.stat().st_size / 1e6:.0f} MB, listed to webhook: "
        f"{', '.join(f'{each:.1f}' for each in sorted(delays_s))} s"
    )
