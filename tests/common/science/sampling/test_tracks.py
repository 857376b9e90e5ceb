import numpy as np

from floodglint.common.science.sampling.tracks import (
    hash_ids,
    tracks_from_channels,
    tracks_from_geometry,
)
from tests.support.l1_files import read
from tests.support.shared import shared


def track(steps=range(60), *, lat=26, north=0.012, tx_m=21e6, rx_m=6e5, prn=7, time_s=0):
    step = np.array(steps, float)
    return {
        "source": np.full(len(step), prn),
        "time_s": np.full(len(step), time_s, float),
        "lat": lat + north * step,
        "lon": 67 + 0.028 * step,
        "tx_range_m": tx_m + 500 * step,
        "rx_range_m": rx_m - 70 * step,
    }


def joined(tracks):
    return {name: np.concatenate([t[name] for t in tracks]) for name in tracks[0]}


def assert_recovered(*tracks):
    ids = tracks_from_geometry(**joined(tracks))
    truth = np.repeat(np.arange(len(tracks)), [len(t["lat"]) for t in tracks])
    assert len(set(ids)) == len(set(zip(ids, truth, strict=True))) == len(tracks)


def test_tracks_on_the_same_ground_differ_by_prn_either_range_or_time():
    assert_recovered(
        track(), track(prn=8), track(tx_m=21.2e6), track(rx_m=6.2e5), track(time_s=600)
    )


def test_crossing_tracks_stay_apart():
    assert_recovered(track(), track(lat=26.72, north=-0.012, tx_m=21.1e6))


def test_a_gap_is_bridged_only_on_the_tracks_own_course():
    assert_recovered(track([*range(20), 30, *range(50, 60)]))
    assert_recovered(track(range(20)), track(range(50, 60), lat=25.6))


def test_ids_do_not_depend_on_row_order_or_repeats():
    rows = joined([track(), track(prn=8), track(lat=27)])
    ids = tracks_from_geometry(**rows)
    order = np.random.default_rng(0).permutation(np.r_[:180, 10:40])
    shuffled = tracks_from_geometry(**{name: values[order] for name, values in rows.items()})
    np.testing.assert_array_equal(shuffled, ids[order])


def test_a_channel_starts_a_track_when_it_jumps_but_not_at_the_meridian_or_a_hole():
    lon = np.array([[359.95], [359.98], [np.nan], [0.04], [9.0], [9.03]])
    first, second, hole, third, fourth, fifth = tracks_from_channels(np.ones((6, 1)), lon)[:, 0]
    assert first == second == third != fourth == fifth
    assert hole == 0


def test_similar_keys_give_distinct_ids():
    day, spacecraft, number = np.indices((15, 8, 100)).reshape(3, -1)
    assert len(set(hash_ids(day + 19_000, spacecraft, number))) == 12_000


def test_real_tracks_are_straight_and_follow_the_order_of_the_extract():
    samples = read(shared("data/sindh/2022/2022-09-04.parquet")).samples
    # The rows are still in the order of their tracks, which the recovery does not use.
    adjacent = (np.diff(samples.prn) == 0) & (
        np.hypot(np.diff(samples.lat), np.diff(samples.lon)) < 0.04
    )
    assert (np.diff(samples.track_id)[adjacent] == 0).mean() > 0.999
    for track_id in np.unique(samples.track_id):
        one = samples[samples.track_id == track_id]
        if len(one) > 10:
            line = np.polynomial.Polynomial.fit(one.lon.astype(float), one.lat.astype(float), 2)
            assert np.abs(line(one.lon) - one.lat).max() < 0.03
