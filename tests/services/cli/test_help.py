import re
import shlex
import subprocess
import sys

import pytest

from tests.released.surface import commands
from tests.support.in_process import floodglint

COMMANDS = dict(commands())


@pytest.mark.parametrize("path", COMMANDS)
def test_help_has_an_example_whose_flags_exist(path, tmp_path):
    assert "Example" in floodglint(*path.split()[1:], "--help", cwd=tmp_path).stdout
    source = COMMANDS[path].help.partition("Example")[2].replace("\\\n", " ")
    examples = re.findall(rf"{path}\b[^>\n]*", source)
    assert examples
    for words in map(shlex.split, examples):
        called = max((each for each in COMMANDS if " ".join(words).startswith(each)), key=len)
        known = {
            flag for each in COMMANDS[called].params for flag in each.opts + each.secondary_opts
        }
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known


def test_the_list_of_commands_cuts_no_summary_short(tmp_path):
    listing = floodglint("--help", cwd=tmp_path).stdout.split("\nMonitor:\n")[1]
    assert "...\n" not in listing


def test_every_command_is_listed_once_under_its_heading(tmp_path):
    text = floodglint("--help", cwd=tmp_path).stdout
    sections = {
        heading: re.findall(r"^  (\w\S*)", rows, re.M)
        for heading, rows in re.findall(r"^(\w.*):\n((?:  .*\n)+)", text, re.M)
    }
    assert {"run", "replay", "baseline"} <= set(sections["Monitor"])
    five = ["ingestor", "gridder", "detector", "notifier", "api"]
    assert sections["Single services of the monitor"] == five
    assert sections["Simulator"] == ["demo", "stand-in"]
    assert {"watermask", "rawif", "site"} <= set(sections["Research tools"])
    listed = [name for names in sections.values() for name in names]
    assert sorted(listed) == sorted(COMMANDS["floodglint"].commands)


def test_help_loads_no_heavy_library():
    check = (
        "import sys, floodglint.services.cli.main;"
        "print(*{'numpy', 'pydantic', 'httpx', 'redis', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).split() == []
