from datetime import date

import numpy as np
import pytest

from floodglint.common.errors import SettingsError
from floodglint.common.geodata.coast import is_land
from floodglint.schemas.box import Box
from floodglint.services.simulator.orbits import highest_prns, locate, nadir, reflect
from floodglint.services.simulator.tracks import follow

pytestmark = pytest.mark.xdist_group("orbits")

DAY = date(2024, 3, 1)
RADIUS_M = 6_371_000


def busy(tracks):
    rows, channels = np.nonzero(tracks.prn)
    return tracks.prn[rows, channels], tracks.time_s[rows]


def unit(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@pytest.fixture(scope="module")
def whole_day():
    return follow(3, DAY, None)


def test_an_orbit_is_inclined_at_35_degrees_and_takes_95_minutes():
    lat, _ = nadir(1, 1.7e9 + np.arange(20_000.0))
    northward = np.flatnonzero((lat[:-1] < 0) & (lat[1:] >= 0))

    assert (lat.min(), lat.max()) == pytest.approx((-35, 35), abs=0.01)
    assert np.diff(northward) / 60 == pytest.approx(94.7, abs=0.2)


def test_the_reflected_ray_leads_back_to_the_gps_orbit(whole_day):
    prn, time_s = (column[::500] for column in busy(whole_day))
    seen = reflect(3, prn, time_s)
    normal = unit(seen.lat, seen.lon)
    to_receiver = (RADIUS_M + 510_000) * unit(*nadir(3, time_s)) - RADIUS_M * normal
    ray = to_receiver / np.linalg.norm(to_receiver, axis=0)
    cos_incidence = (ray * normal).sum(axis=0)
    transmitter = RADIUS_M * normal + seen.tx_range_m * (2 * cos_incidence * normal - ray)

    assert np.linalg.norm(to_receiver, axis=0) == pytest.approx(seen.rx_range_m, abs=1)
    assert np.degrees(np.arccos(cos_incidence)) == pytest.approx(seen.incidence_deg, abs=1e-3)
    assert np.linalg.norm(transmitter, axis=0) == pytest.approx(26_560_000, abs=1_000)


def test_a_specular_point_moves_about_3_km_a_sample(whole_day):
    prn, time_s = (column[::500] for column in busy(whole_day))
    step = unit(*locate(3, prn, time_s + 0.5)) - unit(*locate(3, prn, time_s))

    assert RADIUS_M * np.linalg.norm(step, axis=0) == pytest.approx(3_000, abs=450)


def test_the_highest_satellites_are_those_of_least_incidence():
    time_s = 1.7e9 + 600 * np.arange(50.0)[:, np.newaxis]
    incidence_deg = reflect(2, np.arange(1, 33)[np.newaxis], time_s).incidence_deg

    assert np.array_equal(highest_prns(2, time_s, 6), incidence_deg.argsort(axis=1)[:, :6] + 1)


def test_a_whole_day_has_full_size_and_a_third_of_its_rows_see_land(whole_day):
    thinned = whole_day[::20]
    lat, lon = locate(3, *busy(thinned))
    rows_with_land = np.unique(np.nonzero(thinned.prn)[0][is_land(lat, lon)])

    assert whole_day.prn.shape == (172_800, 4)
    assert len(rows_with_land) / len(thinned) == pytest.approx(1 / 3, abs=0.04)
    assert np.quantile(np.abs(lat), 0.99) == pytest.approx(38, abs=1)


def test_a_track_keeps_its_prn_and_channel_and_is_unbroken(whole_day):
    rows, channels = np.nonzero(whole_day.prn)
    order = np.argsort(whole_day.track_id[rows, channels], kind="stable")
    rows, channels = rows[order], channels[order]
    same_track = np.diff(whole_day.track_id[rows, channels]) == 0

    assert (np.diff(rows)[same_track] == 1).all()
    assert not np.diff(channels)[same_track].any()
    assert not np.diff(whole_day.prn[rows, channels])[same_track].any()


@pytest.mark.parametrize("edges", [(60, 30, 75, 39), (170, -20, -170, -5), (-12, -8, 12, 8)])
def test_a_box_gets_exactly_the_samples_of_the_whole_day_that_are_in_it(whole_day, edges):
    west, south, east, north = edges
    prn, time_s = busy(whole_day)
    lat, lon = locate(3, prn, time_s)
    inside = (south <= lat) & (lat <= north) & ((lon - west) % 360 <= (east - west) % 360)

    assert inside.sum() > 500
    assert set(zip(*busy(follow(3, DAY, Box.of(*edges))), strict=True)) == set(
        zip(prn[inside], time_s[inside], strict=True)
    )


def test_there_are_eight_spacecraft():
    with pytest.raises(SettingsError, match="no spacecraft 9"):
        follow(9, DAY, None)
