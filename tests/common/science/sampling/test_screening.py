import numpy as np
import pytest

from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.screening import Sieve, describe_drops, in_regions
from floodglint.schemas.box import Box


def test_a_sample_counts_under_the_first_reason_only():
    sieve = Sieve(np.arange(5))
    sieve.columns["value"] = np.arange(5) * 10
    sieve.drop("flagged", sieve.columns["value"] < 20)
    sieve.drop("future", sieve.columns["value"] > 99)
    sieve.drop("no_position", sieve.columns["value"] < 30)
    assert (sieve.index.tolist(), sieve.columns["value"].tolist()) == ([3, 4], [30, 40])
    lines = [line.split(":")[0].split() for line in describe_drops(sieve.dropped)]
    assert lines == [["1", "no_position"], ["2", "flagged"]]


def test_reasons_that_are_tried_together_count_in_their_order():
    sieve, value = Sieve(np.arange(5)), np.arange(5)
    sieve.drop_each({"not_land": value < 2, "flagged": value < 1, "low_gain": value % 2 == 1})
    assert (sieve.index.tolist(), sieve.dropped) == ([2, 4], {"not_land": 2, "low_gain": 1})


@pytest.mark.parametrize("box", ["-180,-38,180,38", "179,-1,-179,1", "10.01,5.019,10.05,5.981"])
def test_a_region_holds_what_its_grid_does_near_every_edge(box):
    box, random = Box.model_validate(box), np.random.default_rng(0)
    lat, lon = (
        random.choice(edges, 20_000) + random.normal(0, 0.05, 20_000)
        for edges in ([box.south, box.north], [box.west, box.east])
    )
    lat, lon = lat.astype(np.float32), ((lon + 180) % 360 - 180).astype(np.float32)
    expected = Grid.covering(box).locate(lat, lon) >= 0
    np.testing.assert_array_equal(in_regions(lat, lon, [box]), expected)


def test_a_region_takes_whole_cells_with_their_south_and_west_edges():
    regions = [Box.of(10, 5.019, 11, 5.981), Box.of(179, -1, -179, 1)]
    lat = np.array([4.999, 5, 5.999, 6, 5.5, 5.5, 0, 0])
    lon = np.array([10.5, 10.5, 10.5, 10.5, 10, 11, -180, 0])
    assert in_regions(lat, lon, regions).tolist() == [0, 1, 1, 0, 1, 0, 1, 0]
