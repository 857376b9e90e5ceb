"""No container engine is needed: the files are validated, and their commands run as processes."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from floodglint.services.simulator.podaac import StandIn
from tests.support.command import COMMAND, environment
from tests.support.processes import Process, get, status_of
from tests.support.servers import Tansu, Valkey, free_port
from tests.support.small_flood import BOX, DAYS

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"
OURS = {"ingestor", "gridder", "detector", "notifier", "api"}
REQUIRED = {"FLOODGLINT_BBOX": BOX, "EARTHDATA_TOKEN": "token"}


def compose(env_file=None, **variables):
    """On a copy, since the developer may have an .env beside the real one."""
    with tempfile.TemporaryDirectory() as folder:
        file = shutil.copy(DEPLOY / "compose.yaml", folder)
        if env_file:
            Path(folder, ".env").write_text(env_file, encoding="utf-8")
        # The package's own wrapper always exits with 0.
        command = [files("compose") / "docker-compose", "--file", file, "config", "--format=json"]
        return subprocess.run(command, env=environment(**variables), capture_output=True, text=True)


def services(**variables):
    result = compose(**REQUIRED | variables)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)["services"]


def test_the_dockerfile_passes_hadolint_and_ends_as_a_plain_user():
    subprocess.run([Path(sys.executable).with_name("hadolint"), DEPLOY / "Dockerfile"], check=True)
    assert re.findall(r"^USER (.+)", (DEPLOY / "Dockerfile").read_text(), re.M) == ["10001"]


@pytest.mark.parametrize("pins", ["requirements.txt", "requirements-dev.txt"])
def test_the_pins_satisfy_the_project(pins):
    pinned = dict(re.findall(r"^([\w.-]+)==(\S+)", (DEPLOY / pins).read_text(), re.M)[::-1])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["dependency-groups"]["dev"] * (
        "dev" in pins
    )
    for requirement in map(Requirement, wanted):
        assert pinned[requirement.name] in requirement.specifier, "run `make pins`"


def test_only_the_api_is_published_and_everything_is_checked_and_kept():
    found = services()
    assert set(found) == OURS | {"redis", "kafka"}
    published = {name: each["ports"] for name, each in found.items() if "ports" in each}
    assert [(name, port["host_ip"]) for name, (port,) in published.items()] == [
        ("api", "127.0.0.1")
    ]
    for each in found.values():
        assert each["healthcheck"]["test"]
        assert each["volumes"][0]["type"] == "volume"
    assert [name for name in OURS if found[name]["environment"]["EARTHDATA_TOKEN"]] == ["ingestor"]


def test_compose_asks_for_the_region():
    result = compose(EARTHDATA_TOKEN="token")
    assert result.returncode
    assert "give the regions to watch" in result.stderr


def test_compose_takes_a_netrc_and_an_env_file_in_place_of_a_token(tmp_path, monkeypatch):
    monkeypatch.delenv("NETRC", raising=False)
    example = (DEPLOY / ".env.example").read_text(encoding="utf-8")
    added = f"NETRC={tmp_path}/netrc\nFLOODGLINT_API_TOKEN=hush\nFLOODGLINT_LOG_LEVEL=debug\n"
    result = compose(example + added)
    assert (result.returncode, result.stderr) == (0, "")
    project = json.loads(result.stdout)
    found = project["services"]
    assert project["secrets"]["netrc"]["file"] == str(tmp_path / "netrc")
    assert [name for name in found if "secrets" in found[name]] == ["ingestor"]
    assert found["ingestor"]["secrets"][0]["target"] == found["ingestor"]["environment"]["NETRC"]
    assert [name for name in OURS if found[name]["environment"]["FLOODGLINT_API_TOKEN"]] == ["api"]
    assert {found[name]["environment"]["FLOODGLINT_LOG_LEVEL"] for name in OURS} == {"debug"}


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = (DEPLOY / "floodglint.service").read_text(encoding="utf-8")
    here = tmp_path / "floodglint.service"
    here.write_text(unit.replace("/opt/floodglint/bin/floodglint", str(COMMAND)), encoding="utf-8")
    result = subprocess.run(["systemd-analyze", "verify", here], capture_output=True, text=True)
    # A setting that it does not know is only a warning, which names the unit.
    assert (result.returncode, "floodglint" in result.stderr) == (0, False), result.stderr


def test_each_service_runs_with_its_own_command_and_environment(small_flood, tmp_path):
    """They start before Redis and Kafka do, wait, then work together and stop on SIGTERM."""
    with ExitStack() as stack:
        stand_in, tansu = stack.enter_context(StandIn()), Tansu(tmp_path / "kafka")
        found = services(**stand_in.variables)
        valkey = Valkey(tmp_path / "redis", *found["redis"]["command"])
        for path in small_flood.files_of(*DAYS[:2]):
            stand_in.add(path)

        def here(text, port):
            """What the container's network and mounts would give."""
            return (
                text.replace("8000", str(port))
                .replace("redis:6379", f"127.0.0.1:{valkey.port}")
                .replace("kafka:9092", tansu.bootstrap)
                .replace("0.0.0.0", "127.0.0.1")
                .replace("/etc/floodglint.toml", str(DEPLOY / "floodglint.toml"))
                if text != "/data"
                else str(tmp_path / "data")
            )

        ports, processes = {name: free_port() for name in OURS}, {}
        for name, port in ports.items():
            variables = {
                key: value if key in stand_in.variables else here(value, port)
                for key, value in found[name]["environment"].items()
            }
            command = [here(word, port) for word in found[name]["command"]]
            processes[name] = stack.enter_context(
                Process(command, tmp_path / f"{name}.log", **variables)
            )

        def is_healthy(name):
            kind, python, *arguments = found[name]["healthcheck"]["test"]
            assert (kind, python) == ("CMD", "python")
            arguments = [here(word, ports[name]) for word in arguments]
            return subprocess.run([sys.executable, *arguments]).returncode == 0

        for name, process in processes.items():
            process.wait_for(lambda name=name: status_of(ports[name], "/healthz") == 200)
            assert not is_healthy(name)

        stack.enter_context(valkey)
        stack.enter_context(tansu)

        def is_mapped():
            status = get(ports["api"], "/v1/status").json()
            return (status.get("map") or {}).get("window_end") == str(DAYS[1])

        processes["api"].wait_for(is_mapped)
        for name, process in processes.items():
            process.wait_for(lambda name=name: status_of(ports[name], "/readyz") == 200)
            assert is_healthy(name)
        assert "floodglint_data_age_seconds" in get(ports["api"], "/metrics").text
        assert re.search(r"gridded_samples_total [1-9]", get(ports["gridder"], "/metrics").text)
        for process in processes.values():
            assert process.stop() == 0
            assert process.records[-1]["message"] == "stopped"
            assert stand_in.token not in process.output
