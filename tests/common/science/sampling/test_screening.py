import numpy as np

from floodglint.common.science.sampling.screening import Sieve, describe_drops, in_regions
from floodglint.schemas.box import Box


def test_a_sample_counts_under_the_first_reason_only():
    sieve = Sieve(5)
    sieve.columns["value"] = np.arange(5) * 10
    sieve.drop("flagged", sieve.columns["value"] < 20)
    sieve.drop("future", sieve.columns["value"] > 99)
    sieve.drop("no_position", sieve.columns["value"] < 30)
    assert (sieve.index.tolist(), sieve.columns["value"].tolist()) == ([3, 4], [30, 40])
    lines = [line.split(":")[0].split() for line in describe_drops(sieve.dropped)]
    assert lines == [["1", "no_position"], ["2", "flagged"]]


def test_a_region_takes_whole_cells_with_their_south_and_west_edges():
    regions = [Box.of(10, 5.019, 11, 5.981), Box.of(179, -1, -179, 1)]
    lat = np.array([4.999, 5, 5.999, 6, 5.5, 5.5, 0, 0])
    lon = np.array([10.5, 10.5, 10.5, 10.5, 10, 11, -180, 0])
    assert in_regions(lat, lon, regions).tolist() == [0, 1, 1, 0, 1, 0, 1, 0]
