"""What a function or a whole process costs."""

import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field

from tests.support.command import COMMAND, environment


def in_turn(*functions, rounds=7):
    """The median seconds of each, after a round to warm up. Taking turns shares out any noise."""
    seconds = [[] for _ in functions]
    for _ in range(rounds + 1):
        for function, taken in zip(functions, seconds, strict=True):
            began = time.perf_counter()
            function()
            taken.append(time.perf_counter() - began)
    return [statistics.median(taken[1:]) for taken in seconds]


@dataclass(frozen=True, order=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mb: float
    output: str = field(compare=False)

    def __str__(self):
        return f"{self.wall_s:.2f} s ({self.cpu_s:.2f} of CPU), {self.peak_mb:,.0f} MB"


def cost_of(command, *, cwd=None, **variables):
    """Run a command to its end. The children that it waits for count too."""
    with tempfile.TemporaryFile("w+", encoding="utf-8") as log:
        # A forked child starts with its parent's peak of memory, so a small one stands between.
        launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
        result = subprocess.run(
            launcher, cwd=cwd, env=environment(**variables), stdout=subprocess.PIPE, stderr=log
        )
        log.seek(0)
        output = log.read()
    assert result.returncode == 0, output
    return Cost(*map(float, result.stdout.split()), output)


def floodglint_cost(*arguments, **options):
    return cost_of([COMMAND, *arguments], **options)


_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
print(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
sys.exit(status and 1)
"""
