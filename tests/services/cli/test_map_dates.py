"""Whichever option picks a stored map takes `latest`."""

import pytest
import xarray as xr

from tests.support.api import DAYS
from tests.support.in_process import floodglint
from tests.support.maps import dry_map, publish


@pytest.fixture
def run(monitor, tmp_path):
    for day in DAYS[:2]:
        publish(monitor, day, dry_map("68,27,69,28"))
    settings = monitor.settings
    variables = {
        "FLOODGLINT_DATA_DIR": settings.data_dir,
        "FLOODGLINT_REDIS_URL": settings.redis_url.get_secret_value(),
        "FLOODGLINT_NAMESPACE": settings.namespace,
    }
    return lambda *arguments: floodglint(*arguments, cwd=tmp_path, **variables).stderr


def test_a_brief_is_of_the_latest_map_or_of_a_written_date(run):
    assert f"map of {DAYS[1]}" in run("report", "a.csv", "--date", "latest")
    assert f"map of {DAYS[0]}" in run("report", "a.csv", "--date", f"{DAYS[0]:%d %b %Y}")


def test_a_period_may_run_to_the_latest_map(run, tmp_path):
    assert f"2 maps: {DAYS[0]} to {DAYS[1]}" in run("report", "a.csv", "--to", "latest")
    run("export", "a.nc", "--from", str(DAYS[0]), "--to", "Latest")
    assert xr.load_dataset(tmp_path / "a.nc").sizes["time"] == 2
