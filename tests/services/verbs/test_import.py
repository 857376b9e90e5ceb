import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import floodglint
from tests.support import in_process

VERBS = {"open_samples", "build_baseline", "detect", "open_maps", "read_events"}
VERBS |= {"evaluate", "watermask"}


def test_it_offers_the_verbs_the_version_and_errors_and_nothing_else():
    others = set(dir(floodglint)) - VERBS - {"__version__"}
    assert all(callable(getattr(floodglint, name)) for name in VERBS)
    assert all(issubclass(getattr(floodglint, n), floodglint.FloodglintError) for n in others)
    assert sorted(floodglint.__all__) == dir(floodglint)
    with pytest.raises(AttributeError, match="no attribute 'classify'"):
        _ = floodglint.classify


def test_the_version_is_the_projects(tmp_path):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    assert floodglint.__version__ == project["project"]["version"]
    printed = in_process.floodglint("--version", cwd=tmp_path).stdout
    assert printed == f"floodglint {floodglint.__version__}\n"


def test_importing_loads_no_library(tmp_path):
    code = "import sys; old = {*sys.modules}; import floodglint; print(*{*sys.modules} - old)"
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    loaded = result.stdout.decode().split()
    assert [n for n in loaded if n.split(".")[0] not in sys.stdlib_module_names] == ["floodglint"]
