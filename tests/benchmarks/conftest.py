"""Benchmarks print figures and assert no timing. `make bench` runs them."""

from datetime import date

import pytest

from floodglint.services.simulator.granule import write_granule
from floodglint.services.simulator.presets import earth_scene


def pytest_collection_modifyitems(items):
    for item in items:
        if "benchmarks" in item.path.parts:
            item.add_marker(pytest.mark.timeout(3600))


@pytest.fixture(scope="session")
def kept(pytestconfig):
    """A folder for inputs that take minutes to make. `ARGS=--cache-clear` empties it."""
    return pytestconfig.cache.mkdir("benchmarks")


@pytest.fixture(scope="session")
def whole_day(kept):
    """A full-size simulated file."""
    held = next(kept.glob("cyg03.*.nc"), None)
    return held or write_granule(kept, earth_scene(), 3, date(2022, 9, 4), whole_day=True)
