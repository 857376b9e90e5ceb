"""The API on loopback, and a small monitor for it to serve."""

from contextlib import contextmanager
from datetime import date

import httpx

from floodglint.common.runtime.host import Host
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.directory import DataDirectory
from floodglint.schemas.settings import Settings
from floodglint.services.api.service import Api
from tests.support.alerts import raise_alert
from tests.support.maps import dry_map, paint, publish

TOKEN = "a token for the tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}

REGION = "67,25,73,28.5"
DAYS = [date(2022, 8, 21), date(2022, 8, 28), date(2022, 9, 11)]
FLOODS = [(68, 27.4, 68.2, 27.6), (67.9, 27.3, 68.4, 27.8), (68, 27.4, 68.3, 27.7)]
AREAS_KM2 = [439, 2741, 987]
"""Of FLOODS, at 111.195 km to a degree, times the cosine of the latitude."""
LAKE = "69,26,69.4,26.4"
GAP = "71,25.5,72,26.5"


@contextmanager
def serving(monitor, outages=dict, **changes):
    """A client of the monitor's API, with any other settings."""
    api = {"port": 0} | changes.pop("api", {})
    settings = Settings(**dict(monitor.settings) | {"api": api} | changes)
    service = Api(Monitor(settings, monitor.directory, monitor.state), outages=outages)
    options = {"base_url": service.url, "timeout": 120, "trust_env": False, "verify": False}
    with Host([service]), httpx.Client(**options) as client:
        yield client


@contextmanager
def own_monitor(valkey, folder):
    """For a fixture that outlives one test."""
    settings = Settings(data_dir=folder, redis_url=valkey.url, namespace=folder.name)
    with Monitor.connect(settings, DataDirectory.create(folder)) as monitor:
        yield monitor


def flooded_map(flood):
    flood_map = dry_map(REGION)
    paint(flood_map, LAKE, flood_class=1, likelihood=100)
    paint(flood_map, GAP, flood_class=255, likelihood=255, sample_count=0, age_days=255)
    paint(flood_map, GAP, sr_db=float("nan"), sr_anomaly_db=float("nan"))
    wet = {"likelihood": 90, "sr_db": 175, "sr_anomaly_db": 12.3, "phpr": 31.25}
    return paint(flood_map, flood, flood_class=3, **wet)


def replay_a_flood(monitor):
    """Three maps, with the event `larkana` in them all, and the ended event `thar` in the first."""
    shared = {"mode": "replay", "started": DAYS[0]}
    for day, flood, area_km2, change in zip(
        DAYS, FLOODS, AREAS_KM2, ["started", "grew", "shrank"], strict=True
    ):
        publish(monitor, day, flooded_map(flood))
        sizes = {"area_km2": area_km2, "peak_area_km2": max(AREAS_KM2[: DAYS.index(day) + 1])}
        raise_alert(monitor, "larkana", change, window_end=day, bbox=flood, **sizes, **shared)
    place = {"bbox": (72, 27, 72.5, 27.5), "centroid": (72.2, 27.2)}
    raise_alert(monitor, "thar", "ended", window_end=DAYS[0], **place, **shared)


def detail(response, status):
    """The detail of a problem with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert problem["title"]
    return problem["detail"]
