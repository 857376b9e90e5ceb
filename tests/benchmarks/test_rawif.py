"""What raw IF costs, and how well it finds shores. Every capture here is simulated."""

import json
import time

import numpy as np
import pytest

from floodglint.services.research.rawif.science import correlator
from floodglint.services.simulator.rawif.files import write_files
from floodglint.services.simulator.rawif.receiver import frames
from floodglint.services.simulator.rawif.scene import ICE, LAND, WATER, CaptureScene, Transmitter
from tests.benchmarks.measure import floodglint_cost
from tests.support.captures import boundary_errors_km, in_memory, plain_ddm
from tests.support.in_process import floodglint


def outcome(scene, folder):
    features = json.loads((folder / "boundaries.geojson").read_text())["features"]
    if (errors := boundary_errors_km(scene, features)) is None:
        changes = (f"{each['properties']['from']}>{each['properties']['to']}" for each in features)
        return f"WRONG, {len(features)} crossings: {' '.join(list(changes)[:8])}"
    errors = np.abs(errors)
    return (
        f"all {len(errors)}, off by {errors.mean():.2f} km on average, {errors.max():.2f} at most"
    )


@pytest.mark.parametrize("seed", [3, 11, 12])
def test_a_whole_capture(tmp_path, seed):
    made = floodglint("rawif", "simulate", ".", "--seconds", 60, "--seed", seed, cwd=tmp_path)
    data, _, level1, _ = made.stdout.split()
    print(f"\nA capture of 60 s, {(tmp_path / data).stat().st_size / 1e6:.0f} MB")
    for arguments in (
        ("acquire", data),
        ("track", data, "--prn", 24),
        ("boundaries", data, "--l1", level1, "--out", "found"),
    ):
        cost = floodglint_cost("rawif", *arguments, cwd=tmp_path)
        print(f"{arguments[0]}: {cost}; {cost.cpu_s / 60:.2f} CPU s for each second")
        print(*cost.output.splitlines()[:2], sep="\n")
        assert cost.peak_mb < 500
    scene = CaptureScene(seconds=60)
    print("Boundaries:", outcome(scene, tmp_path / "found"))
    features = json.loads((tmp_path / "found/boundaries.geojson").read_text())["features"]
    (tmp_path / data).unlink()
    assert (errors_km := boundary_errors_km(scene, features)) is not None
    assert np.abs(errors_km).max() < 0.7


def lake(land=LAND, water=WATER, **changes):
    return CaptureScene(
        bands=((land, 6.1), (water, 12.4), (ICE, 6.6), (land, 9.0)), seed=4, **changes
    )


SCENES = {
    "as it is": lake(),
    "rougher water": lake(water=WATER._replace(mean_square_slope=0.015)),
    "5 dB less signal": lake(mirror_cn0_db_hz=54),
    "land 5 dB fainter": lake(land=LAND._replace(rms_height_m=0.034)),
    "incidence of 50°": lake(transmitters=(Transmitter(9, 50, 200, 45),)),
}


@pytest.mark.parametrize("name", SCENES)
def test_other_scenes(tmp_path, name):
    made = write_files(tmp_path, scene := SCENES[name], frames(scene))
    command = "rawif", "boundaries", made.data, "--l1", made.level1, "--out", "."
    for flags in ((), ("--min-stretch-ms", 0))[: 2 if name == "as it is" else 1]:
        floodglint(*command, *flags, cwd=tmp_path)
        print(f"\n{name} {flags or ''}: {outcome(scene, tmp_path)}")
    made.data.unlink()


def test_the_fast_correlator_against_a_plain_one():
    scene = CaptureScene(seconds=0.03)
    samples = np.concatenate([frame[0] for frame in frames(scene)])
    recording, signal = in_memory(samples), (17, 15_542.3, 7190.0, 10)
    correlator.correlate(recording, *signal)
    started = time.process_time()
    fast = correlator.summed_power(correlator.correlate(recording, *signal)).T
    middle = time.process_time()
    plain = plain_ddm(samples, *signal)
    fast_s, plain_s = middle - started, time.process_time() - middle
    difference = np.abs(fast - plain).max() / plain.max()
    print(
        f"\nCPU s for a second of data: fast {100 * fast_s:.2f}, plain {100 * plain_s:.0f}. "
        f"They differ by at most {difference:.2%} of the peak."
    )
    assert difference < 0.01
