"""The manual's `sh` blocks, run as they are written, but with every address on loopback.

Indented commands are left out. They need Docker, or are the build's own.
"""

import os
import shutil
import subprocess
import tarfile
from datetime import date, timedelta

import numpy as np
import pytest

from floodglint.schemas.box import Box
from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.podaac import StandIn
from floodglint.services.simulator.presets import round_flood
from floodglint.services.simulator.scene import Scene
from tests.docs.pages import PAGES, ROOT, blocks
from tests.support.command import COMMAND, environment, floodglint
from tests.support.processes import Process, get, status_of
from tests.support.rasters import write_tiff
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import free_port
from tests.support.stored import maps_and_alerts

pytestmark = pytest.mark.xdist_group("docs")

HOOK = "https://hooks.example/in"
DRY = Scene(Box.of(67.5, 26.5, 68.5, 27.5))
OWN_TESTS = ("README.md", "docs/api.md")


def files_up_to(folder, last, *, flooded):
    """Six days of four spacecraft."""
    days = [last - timedelta(n) for n in range(6)]
    scene = DRY.with_floods(round_flood(27, 68, 2500, days[-1], last)) if flooded else DRY
    paths = (write_granule(folder, scene, n, day) for day in days for n in (1, 3, 5, 7))
    return list(filter(None, paths))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """The files that the examples name, and a data directory in which they were replayed."""
    folder = tmp_path_factory.mktemp("home")
    files_up_to(folder / "history", date(2021, 9, 11), flooded=False)
    files_up_to(folder / "downloads", date(2022, 9, 11), flooded=True)
    lat, lon = np.ogrid[27.495:26.5:-0.01, 67.505:68.5:0.01]
    water = (np.hypot(lat - 27, lon - 68) < 0.27).astype(np.uint8)
    write_tiff(folder / "unosat.tif", water, 67.5, 27.5, 0.01)
    write_tiff(folder / "gsw.tif", 100 * water, 67.5, 27.5, 0.01)
    floodglint("baseline", "build", "history", "--bbox=67,25,73,28.5", cwd=folder)
    floodglint("replay", "downloads", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def stand_in(home, tmp_path_factory):
    """NASA, with samples of past years and a flood in the newest files."""
    folder = tmp_path_factory.mktemp("nasa")
    with StandIn() as stand_in:
        for last, flooded in ((date(2024, 9, 11), False), (date(2025, 9, 11), True)):
            for path in files_up_to(folder, last, flooded=flooded):
                stand_in.add(path)
        for path in (home / "downloads").iterdir():
            stand_in.add(path)
        yield stand_in


def shell(script, cwd, **variables):
    path = f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-euxc", script],
        cwd=cwd,
        env=environment(PATH=path, no_proxy="127.0.0.1", **variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh") and p not in OWN_TESTS])
def test_the_commands_of_a_page(page, home, stand_in, tmp_path):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    with Receiver() as receiver:
        script = "".join(blocks(page, "sh")).replace(HOOK, receiver.url)
        shell(script, tmp_path, **stand_in.variables)


def test_the_readme_leads_to_a_live_monitor_that_alerts(stand_in, tmp_path):
    *setting_up, run = blocks("README.md", "sh")[0].splitlines()
    port = free_port()
    shell("\n".join(setting_up), tmp_path, **stand_in.variables)
    variables = stand_in.variables | {"FLOODGLINT_API__PORT": port}
    with Receiver() as receiver:
        arguments = run.replace(HOOK, receiver.url).split()[1:]
        variables["FLOODGLINT_WEBHOOK_SECRET"] = SECRET
        with Process(arguments, tmp_path / "log", **variables) as process:
            assert process.wait_for(lambda: receiver.alerts)[0]["type"] == "flood.started"
            assert "<title>floodglint" in get(port, "/").text
            assert process.stop() == 0


def test_the_readme_maps_a_past_flood(home, tmp_path):
    for name in ("history", "downloads"):
        (tmp_path / name).symlink_to(home / name)
    _, *others = blocks("README.md", "sh")
    assert "flood.started" in shell("".join(others), tmp_path)
    assert (tmp_path / "flood.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "brief.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_commands_of_the_api_page(tmp_path):
    # This is a flood in the demo's place, which takes no time to make.
    with tarfile.open(ROOT / "tests/released/0.1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    port = free_port()
    with Process(["api", f"--port={port}"], tmp_path / "log") as process:
        process.wait_for(lambda: status_of(port, "/readyz") == 200)
        script = "".join(blocks("docs/api.md", "sh")).replace(":8000", f":{port}")
        assert "FeatureCollection" in shell(script, tmp_path)


def test_a_backup_restores_the_same_monitor(home, tmp_path):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    shell(next(each for each in blocks("docs/operations.md", "sh") if "tar " in each), tmp_path)
    shutil.rmtree(tmp_path / "floodglint-data")
    restored = maps_and_alerts(tmp_path / "restored/floodglint-data")
    assert restored.alerts
    assert restored == maps_and_alerts(home / "floodglint-data")


def test_the_simulators_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = blocks("docs/simulation.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("the truth: ")[2].strip()


def test_the_python_page(home, tmp_path, monkeypatch, capsys):
    shutil.copytree(home, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/python.md", "python")), names := {})
    assert float(capsys.readouterr().out) > 0.5
    assert names["flooded_cells"][-1] > 0
    assert len(names["table"]) == 1
