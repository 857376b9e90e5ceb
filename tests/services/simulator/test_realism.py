from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from floodglint.schemas.screening import Screening
from floodglint.services.simulator.features import Basin, Lake
from floodglint.services.simulator.scene import PowerStep
from tests.services.simulator import realism
from tests.services.simulator.realism import DRY, FLOODED, days, files, read, simulated, statistics
from tests.support.shared import shared

pytestmark = pytest.mark.xdist_group("realism")


@pytest.fixture(scope="module")
def dry(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("dry"), DRY, days(30, 3))


def test_dry_land_is_like_the_thar_desert(dry):
    real = statistics(realism.real_desert(shared("data/sindh")))

    for name, value in statistics(dry).items():
        tolerance = {"median SR": 1.5, "median gain": 1.5, "median incidence": 3}.get(name, 1)
        assert value == pytest.approx(real[name], abs=tolerance), name


def test_a_flood_is_like_that_of_sindh(tmp_path):
    real = statistics(realism.real_flood(shared("data/sindh")))
    made = statistics(simulated(tmp_path, FLOODED, days(12, 3)))

    assert made["median SR"] == pytest.approx(real["median SR"], abs=2)
    assert made["median SNR"] == pytest.approx(real["median SNR"], abs=2)
    assert made["deviation of SR"] == pytest.approx(real["deviation of SR"], abs=1)


def test_errors_run_along_tracks_and_grow_at_low_gain(dry):
    made = statistics(dry)

    # Independent samples, some fifty to a pass, would give under 0.4 dB.
    assert made["deviation between passes"] > 1
    assert made["excess below 5 dBi"] > 3
    assert made["excess above 12 dBi"] < -1


@pytest.mark.parametrize(("lat", "share"), [(0, 0.5), (35, 0.8)])
def test_half_a_month_leaves_gaps(tmp_path, lat, share):
    shares = [realism.coverage(tmp_path, lat, first) for first in days(2, 25)]

    assert np.mean(shares) == pytest.approx(share, abs=0.1)


def test_the_reader_finds_mirrors_on_water_and_horseshoes_on_land(tmp_path):
    land = read(files(tmp_path / "dry", DRY, days(1)))
    water = read(files(tmp_path / "wet", FLOODED, days(1)))

    # A real horseshoe has a PHPR of 1.44, and the paper's water 37.8. PR is coherent from 2.
    assert 1.3 < np.nanmedian(land.phpr) < 2.2
    assert 30 < np.nanmedian(water.phpr) < 60
    assert (land.pr >= 2).mean() < 0.15
    assert (water.pr >= 2).mean() > 0.95


def test_a_lake_is_bright_only_without_wind(tmp_path):
    def median_sr_db(calm_share):
        lake = Lake(Basin(26.75, 71.15, 100_000), calm_share)
        return np.median(simulated(tmp_path, replace(DRY, features=(lake,)), days(3)).sr_db)

    assert median_sr_db(calm_share=1) > 158
    assert median_sr_db(calm_share=0) < 152


@pytest.mark.parametrize(("transmit_power", "jump_db"), [("static", 3), ("gps_eirp", 0)])
def test_a_power_step_fools_only_the_static_tables(tmp_path, transmit_power, jump_db):
    step = PowerStep(tuple(range(1, 17)), date(2023, 1, 2), date(2023, 1, 3), gain_db=3)
    before, after = (
        simulated(tmp_path, scene, days(4), Screening(transmit_power=transmit_power))
        for scene in (FLOODED, replace(FLOODED, power_steps=(step,)))
    )
    in_step = (before.prn <= 16) & np.isin(before.time.astype("datetime64[D]"), days(4)[1:3])
    change_db = after.sr_db - before.sr_db

    assert np.median(change_db[in_step]) == pytest.approx(jump_db, abs=0.15)
    assert not change_db[~in_step].any()


def test_a_table_holds_the_samples_of_the_files(tmp_path):
    table = simulated(tmp_path, DRY, days(2), Screening())
    granules = read(files(tmp_path, DRY, days(2)))
    table, granules = (s[np.lexsort((s.lon, s.lat))] for s in (table, granules))

    for column in ("lat", "lon", "spacecraft", "prn", "track_id", "quality_flags", "rx_gain_dbi"):
        assert np.array_equal(getattr(table, column), getattr(granules, column)), column
    assert np.abs(table.time - granules.time).max() <= np.timedelta64(1, "ms")
    assert table.sr_db.mean() == pytest.approx(granules.sr_db.mean(), abs=0.15)
