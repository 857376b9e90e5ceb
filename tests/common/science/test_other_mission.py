"""The science, given a constellation that is not CYGNSS."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from floodglint.common.errors import SettingsError
from floodglint.common.formats.granule import GranuleName, parse_granule_name
from floodglint.common.regions import parse_region
from floodglint.common.science.calibration.reflectivity import track_offsets_db
from floodglint.common.science.detection.corroboration import Corroboration
from floodglint.common.science.sampling.tracks import tracks_from_geometry
from floodglint.schemas.mission import CYGNSS
from tests.support.sweeps import END, PATCH, cells_at

POLAR = replace(
    CYGNSS,
    name="Polar",
    transmitters=64,
    max_latitude_deg=85,
    track_axis="north",
    granule_pattern=r"p(?P<spacecraft>\d+)_(?P<day>\d{8})_v(?P<major>\d)(?P<minor>\d)",
)


def test_its_latitudes_and_file_names_are_its_own():
    with pytest.raises(SettingsError, match="CYGNSS sees only from 38°S to 38°N"):
        parse_region("10,50,12,52")
    assert parse_region("10,50,12,52", POLAR).north == 52
    assert parse_granule_name("p12_20280301_v10.nc", POLAR) == GranuleName(
        12, date(2028, 3, 1), "1.0"
    )


def test_a_track_that_runs_north_is_one_track():
    step = np.arange(30.0)
    rows = {
        "source": np.ones(30, int),
        "time_s": 0 * step,
        "lat": 50 + 0.028 * step,
        "lon": 10 - 0.002 * step,
        "tx_range_m": 21e6 + 500 * step,
        "rx_range_m": 6e5 - 70 * step,
    }
    assert len(set(tracks_from_geometry(**rows, mission=POLAR))) == 1
    assert len(set(tracks_from_geometry(**rows))) == 30


def test_a_track_s_error_is_taken_along_its_own_direction():
    rows, cols = (each.ravel() for each in np.indices(PATCH.shape))
    anomaly_db = np.where((cols == 30) & (rows < 20), 4, 0).astype(np.float32)
    at, weights = np.arange(PATCH.size), np.ones(PATCH.size, np.float32)
    offsets_db = track_offsets_db(anomaly_db, weights, at, cols, PATCH.shape, POLAR)
    assert offsets_db.reshape(PATCH.shape)[[0, 59], 30] == pytest.approx([2.8, 0], abs=0.2)


def test_transmitters_beyond_32_are_told_apart():
    cells = cells_at(END, 5, [5, 5], 160, prn=[3, 35])
    at, both = PATCH.index(cells["row"], cells["col"]), np.ones(2, bool)
    assert Corroboration(cells, at, PATCH, POLAR).transmitters(both).max() == 2
