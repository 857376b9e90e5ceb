import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import xarray as xr

from floodglint.services.simulator.rawif import gps
from floodglint.services.simulator.rawif.files import Files, header
from floodglint.services.simulator.rawif.receiver import frames
from floodglint.services.simulator.rawif.scene import ICE, WATER, WAVELENGTH_M, CaptureScene
from tests.support.captures import START, boundary_errors_km, noise, write_capture
from tests.support.in_process import floodglint
from tests.support.shared import shared

pytestmark = pytest.mark.xdist_group("rawif")

# The sample at which the code starts and the Doppler, as listed with the recording.
REAL = {
    2: (5328, -2728),
    5: (5611, 106),
    11: (11004, -3297),
    13: (6004, -222),
    15: (9317, 1715),
    18: (6580, 3298),
    20: (8172, -1400),
    29: (9075, -2019),
    30: (4719, -1909),
}
BYTES_A_SECOND = 12_027_150


def rawif(*arguments, cwd=".", status=0):
    return floodglint("rawif", *arguments, cwd=cwd, status=status)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    """The 87 ms that are unbroken, of a recording made on the ground."""
    samples = np.fromfile(shared("data/gps/L1_20211125_004000_12MHz_I.bin"), "i1")[:1_044_000]
    channels = np.vstack([samples, noise(2, len(samples))])
    return write_capture(tmp_path_factory.mktemp("real") / "a.bin", channels, 12_000_000)


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    return Files(*map(Path, rawif("simulate", tmp_path_factory.mktemp("lake")).stdout.splitlines()))


@pytest.fixture(scope="module")
def found(lake, tmp_path_factory):
    out = tmp_path_factory.mktemp("found")
    run = rawif(
        "boundaries", lake.data, "--l1", lake.level1, "--shoreline", lake.shoreline, "--out", out
    )
    return run, out, json.loads((out / "boundaries.geojson").read_text())


def first_part(lake, path, seconds):
    with lake.data.open("rb") as file:
        path.write_bytes(file.read(35 + round(seconds * BYTES_A_SECOND)))
    return path


def test_the_satellites_of_a_real_recording_are_acquired(real):
    listed = json.loads(rawif("acquire", real, "--if-hz", 3e6, "--json").stdout)
    assert [each["prn"] for each in listed] == list(REAL)
    for each in listed:
        assert each.keys() == {"prn", "doppler_hz", "code_start_sample", "cn0_db_hz"}
        assert each["code_start_sample"] == pytest.approx(REAL[each["prn"]][0], abs=2)
        assert each["doppler_hz"] == pytest.approx(REAL[each["prn"]][1], abs=250)


def test_they_are_tracked_and_send_the_same_bits(real):
    """What they send is not listed. That nine separate loops read the same is the evidence."""
    for prn in REAL:
        flags = "--if-hz", 3e6, "--max-doppler-hz", 4000, "--prn", prn, "--json"
        report = json.loads(rawif("track", real, *flags).stdout)
        assert report["locked_share"] > 0.95
        assert report["last_doppler_hz"] == pytest.approx(report["first_doppler_hz"], abs=3)
        assert report["bits"][:3] in ("101", "010")


def test_simulated_direct_signals_are_acquired_and_their_bits_read(lake):
    scene = CaptureScene()
    _, *rows = rawif("acquire", lake.data).stdout.splitlines()
    dopplers_hz = {int(row.split()[0]): float(row.split()[1]) for row in rows}
    assert dopplers_hz == pytest.approx(
        {
            each.prn: -np.diff(scene.direct_path_m(each, [0, 0.04]))[0] / 0.04 / WAVELENGTH_M
            for each in scene.transmitters
        },
        abs=5,
    )
    out = rawif("track", lake.data, "--prn", 24, "--seconds", 1).stdout
    assert "locked for 100.0% of 1 s" in out
    bits, sent = out.split()[-1], gps.message(24)
    assert len(bits) == 49
    assert any(bits in 2 * "".join(map(str, each)) for each in (sent, 1 - sent))


@pytest.mark.parametrize(("ground", "least", "most"), [(ICE, 0.99, 1), (WATER, 0, 0.1)])
def test_only_a_coherent_reflection_is_held_in_closed_loop(tmp_path, ground, least, most):
    scene = CaptureScene(seconds=0.3, bands=((ground, 100),))
    path = write_capture(tmp_path / "a.bin", np.hstack(list(frames(scene))))
    report = json.loads(
        rawif("track", path, "--prn", 17, "--antenna", "starboard", "--json").stdout
    )
    assert least <= report["locked_share"] <= most


def test_every_simulated_boundary_is_found_within_700_m(found):
    run, _, collection = found
    errors_km = np.abs(boundary_errors_km(CaptureScene(), collection["features"]))
    assert len(errors_km) == 3
    assert errors_km.max() < 0.7
    reported = [each["properties"]["shore_km"] for each in collection["features"]]
    assert reported == pytest.approx(errors_km, abs=0.005)
    assert collection["metadata"]["mode"] == "simulated"
    assert "(simulated): 50 maps" in run.stdout
    assert "warning" not in run.stderr


def test_the_crossings_are_valid_geojson(found):
    schema = json.loads(shared("standards/geojson/Feature.json").read_text())
    for feature in found[2]["features"]:
        jsonschema.validate(feature, schema)


def test_the_maps_are_stored_and_match_those_of_level_1(found):
    _, out, _ = found
    assert (out / "prn17-starboard.png").read_bytes().startswith(b"\x89PNG")
    with xr.open_dataset(out / "prn17-starboard.nc") as stored:
        assert stored.power.shape == (50, 67, 51)
        assert stored.time[0] == np.datetime64("2018-03-30T13:42:57.350")
        assert stored.surface[[3, 15, 25, 35, 45]].values.tolist() == [0, 1, 1, 2, 0]
        assert (stored.l1_pearson > 0.95).all()


@pytest.mark.parametrize(("integration_ms", "maps"), [(500, "2 maps"), (1000, "1 map")])
def test_a_cut_capture_is_used_only_on_request(lake, tmp_path, integration_ms, maps):
    cut = first_part(lake, tmp_path / lake.data.name, 1.51)
    command = "boundaries", cut, "--l1", lake.level1, "--out", tmp_path / "out"
    assert "is cut short: it holds 1.51 s of 5 s" in rawif(*command, status=1).stderr
    assert not (tmp_path / "out").exists()
    run = rawif(*command, "--partial", "--integration-ms", integration_ms)
    assert f"{maps};" in run.stdout
    assert "positions to about 6 km" in run.stderr


def test_where_there_is_no_echo_nothing_is_called_land(lake, tmp_path):
    short = first_part(lake, tmp_path / "short.bin", 0.7)
    run = rawif("boundaries", short, "--l1", lake.level1, "--out", tmp_path, "--if-hz", 3e6)
    assert "0 land, 0 water, 0 ice, 4 unknown" in run.stdout
    assert "no echo stands out; check --if-hz" in run.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--prn", 3), "no reflection of PRN 3, only of 17,"),
        (("--integration-ms", 200), "--integration-ms 200: input should be 100, 500 or 1000"),
        (("--ice-pr", "nan"), "--ice-pr nan"),
        (("--l1", __file__), "is not a netCDF file"),
        (("--out", __file__), "is a file; name a folder"),
    ],
)
def test_wrong_flags_are_named(lake, tmp_path, flags, words):
    command = "boundaries", lake.data, "--l1", lake.level1, "--out", tmp_path
    assert words in rawif(*command, *flags, status=1).stderr


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (header(START) + b"\x6c" * 9000, "is cut short"),
        (header(START) + bytes(900_000), "has lost too many packets"),
        (header(START, form=4) + b"\x6c" * 9000, "I/Q"),
        (b"<html>Log in</html>", "is not a CYGNSS raw IF file"),
    ],
    ids=["cut", "lost", "iq", "foreign"],
)
def test_a_file_that_cannot_be_used_gets_one_line(tmp_path, content, words):
    (tmp_path / "a.bin").write_bytes(content)
    run = rawif("acquire", "a.bin", "--json", cwd=tmp_path, status=1)
    assert (run.stdout, run.stderr.count("\n")) == ("", 1)
    assert words in run.stderr
