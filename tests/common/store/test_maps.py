from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from floodglint.common.errors import NotFoundError, PermanentError
from floodglint.common.science.detection.floodmap import PUBLISHED_LAYERS, FloodMap
from floodglint.common.science.detection.overviews import FACTORS, overviews
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.lattice.tiles import tile_grid, tiles_over
from floodglint.schemas.box import Box
from floodglint.schemas.window import day_number
from tests.support.maps import dry_map, paint, publish

DAY = date(2022, 9, 11)
BOX = "67,26,68,27"
CELL = tuple(map(int, LATTICE.lattice_cells(26.51, 67.51)))


def random_map(box):
    random = np.random.default_rng(1)
    flood_map = FloodMap.blank(Grid.covering(Box.model_validate(box)))
    for name, values in flood_map.arrays.items():
        values[...] = random.uniform(0, 5 if name == "flood_class" else 100, values.shape)
    flood_map.sr_db[::3, ::2] = np.nan
    return flood_map


@pytest.mark.parametrize("box", ["68.5,23.7,71.1,26.3", "179.1,-1.3,-178.9,0.5", "1,1,1.02,1.02"])
def test_a_map_comes_back_exactly_across_tiles_and_the_antimeridian(monitor, box):
    stored = random_map(box)
    publish(monitor, DAY, stored)
    read, info = monitor.maps.read(None, stored.grid)
    np.testing.assert_equal(read.arrays, stored.arrays)
    assert (info.window_end, info.newest_sample) == (DAY, datetime(2022, 9, 11, 18, tzinfo=UTC))


@pytest.mark.parametrize(
    "box", ["69.9,24.1,70.3,25.7", "68,23,72,27", "60,20,69,24", "10,10,11,11"]
)
def test_the_quick_read_gives_what_the_plain_one_does(monitor, box):
    stored, grid = random_map("68.5,23.7,71.1,26.3"), Grid.covering(Box.model_validate(box))
    publish(monitor, DAY, stored)
    (view,) = monitor.maps.views(DAY, [(grid, PUBLISHED_LAYERS)])
    for name in PUBLISHED_LAYERS:
        np.testing.assert_equal(view.layer(name), stored.on(grid).arrays[name])


@pytest.mark.parametrize("layer", PUBLISHED_LAYERS)
def test_the_overview_of_part_of_a_tile_comes_back_in_its_place(monitor, layer):
    publish(monitor, DAY, stored := random_map("68.5,23.7,71.1,26.3"))
    tiles = [*tiles_over(stored.grid), 0]
    for index, factor in enumerate(FACTORS):
        whole = [list(overviews(stored.on(tile_grid(tile)), layer))[index][2] for tile in tiles]
        np.testing.assert_equal(monitor.maps.overviews(DAY, tiles, layer, factor)[0], whole)


def test_the_overviews_of_whole_tiles_come_back_in_order_until_their_map_goes(monitor):
    publish(monitor, DAY, stored := random_map("65,25,75,30"))
    tiles = tiles_over(stored.grid)[::-1]
    expected = [next(overviews(stored.on(tile_grid(tile)), "sr_db"))[2] for tile in tiles]
    values, newest_s = monitor.maps.overviews(DAY, tiles, "sr_db", FACTORS[0])
    np.testing.assert_equal(values, expected)
    assert newest_s == [datetime(2022, 9, 11, 18, tzinfo=UTC).timestamp()] * 2
    monitor.maps.delete(DAY)
    with pytest.raises(NotFoundError):
        monitor.maps.overviews(DAY, tiles, "sr_db", FACTORS[0])


DAMAGES = {
    "cut in its header": lambda piece: piece[:9],
    "cut in a frame": lambda piece: piece[:-9],
    "of no codec": lambda piece: piece[:12] + b"\x07" * 99,
    "said to be deflated": lambda piece: piece[:8] + b"\x01\0\0\0" + b"\x07" * 99,
    "said to be larger": lambda piece: piece[:4] + b"\xff\x03\xff\x03" + piece[8:],
    "said to be smaller": lambda piece: piece[:4] + b"\x01\0\x01\0" + piece[8:],
}


@pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)
@pytest.mark.parametrize("layer", ["flood_class", "sr_db"])
def test_a_damaged_map_is_named_with_its_remedy(monitor, layer, damage):
    publish(monitor, DAY, stored := random_map(BOX))
    maps, redis, (tile,) = monitor.maps, monitor.state.redis, tiles_over(stored.grid)
    key = monitor.state.key("map", day_number(DAY), tile)
    for field, piece in redis.hscan_iter(key, f"{layer}[:/]*"):
        redis.hset(key, field, damage(piece))
    for read in (
        lambda: maps.read(None, stored.grid),
        lambda: next(maps.views(None, [(stored.grid, [layer])])).layer(layer),
        lambda: maps.overviews(DAY, [tile], layer, FACTORS[0]),
    ):
        with pytest.raises(PermanentError, match=f"is damaged.*rebuild --since {DAY}"):
            read()


def test_only_the_tiles_stored_since_are_told_as_changed(monitor):
    publish(monitor, DAY, first := dry_map("69,24,71,26"))
    seen = monitor.maps.changes(None, None)
    assert (seen.starts_again, sorted(seen.tiles)) == (True, tiles_over(first.grid))
    publish(monitor, DAY, second := dry_map(BOX))
    for expected in (tiles_over(second.grid), []):
        seen = monitor.maps.changes(None, seen)
        assert (seen.starts_again, seen.tiles) == (False, expected)


def test_layers_not_asked_for_are_blank(monitor):
    publish(monitor, DAY, stored := dry_map(BOX))
    read, _ = monitor.maps.read(DAY, stored.grid, ["sr_db"])
    assert (read.sr_db == 140).all()
    assert (read.flood_class == 255).all()


def test_a_map_is_not_shown_until_it_is_whole(monitor):
    publish(monitor, DAY, stored := dry_map(BOX))
    monitor.maps.put(DAY + timedelta(1), tiles_over(stored.grid)[0], 99, stored, None)
    assert monitor.maps.info(None, stored.grid).window_end == DAY
    assert monitor.maps.histories([CELL])[0].window_end == monitor.maps.days() == [DAY]
    with pytest.raises(NotFoundError, match="the nearest being 2022-09-11"):
        monitor.maps.info(DAY + timedelta(1), stored.grid)


def test_a_later_tile_replaces_an_earlier_and_never_the_reverse(monitor):
    equator = "10,0,11,1"
    publish(monitor, DAY, paint(dry_map(equator), equator, flood_class=3))
    (before,) = monitor.maps.entries()
    smaller = paint(dry_map("10,0,10.2,0.2"), "10,0,10.1,0.1", flood_class=3)
    (tile,) = tiles_over(smaller.grid)
    monitor.maps.put(DAY, tile, 5, smaller, None)
    monitor.maps.put(DAY, tile, 4, dry_map(equator), None)

    (after,) = monitor.maps.entries()
    assert before.unusual_flood_km2 == pytest.approx(111.195**2, abs=1)
    assert after.unusual_flood_km2 == pytest.approx(11.1195**2, abs=0.1)
    assert after.revision == before.revision + 1
    (held,) = monitor.maps.tiles(DAY, [tile])
    np.testing.assert_equal(held.arrays, smaller.arrays)


def test_a_history_follows_a_cell_as_the_region_grows(monitor):
    days = [DAY + timedelta(n) for n in range(4)]
    cell = "67.5,26.5,67.52,26.52"
    # Out of order, and the first does not hold the cell.
    publish(monitor, days[3], paint(dry_map("66,25.5,69,28"), cell, sr_anomaly_db=np.nan))
    publish(monitor, days[0], dry_map("67,26,67.5,27"))
    publish(monitor, days[1], paint(dry_map(BOX), cell, flood_class=3, sr_anomaly_db=99))
    publish(monitor, days[2], paint(dry_map(BOX), cell, likelihood=40, sr_anomaly_db=-3.4))
    elsewhere, history = monitor.maps.histories([(0, 0), CELL])
    assert elsewhere.window_end == []
    assert history.window_end == days[1:]
    assert history.flood_class.tolist() == [3, 0, 0]
    assert history.likelihood.tolist() == [0, 40, 0]
    np.testing.assert_equal(history.sr_anomaly_db, [63.5, -3.5, np.nan])


def test_histories_asked_for_together_are_each_cell_s_own(monitor):
    publish(monitor, DAY, first := random_map("69,26,71,27"))
    publish(monitor, DAY + timedelta(1), second := random_map("69.5,26,71,27"))
    places = [(26.5, 70.5), (26.1, 69.7), (26.9, 70.1), (26.5, 69.1), (26.5, 70.5)]
    cells = [tuple(map(int, LATTICE.lattice_cells(*place))) for place in places]
    for cell, history in zip(cells, monitor.maps.histories(cells), strict=True):
        maps = [each for each in (first, second) if each.grid.holds(*cell)]
        expected = [each.likelihood.flat[each.grid.index(*cell)] for each in maps]
        assert history.likelihood.tolist() == expected


@pytest.mark.parametrize(("keep_days", "keep_bytes"), [(1, 10**9), (99, 1)])
def test_an_expired_map_leaves_nothing_behind(monitor, keep_days, keep_bytes):
    redis, key = monitor.state.redis, monitor.state.key
    publish(monitor, DAY, dry_map("69,24,71,26"))
    keys = set(redis.keys(key("*")))
    publish(monitor, DAY - timedelta(1), dry_map("69,24,71,26"))

    assert monitor.maps.expire(keep_days, keep_bytes) == [DAY - timedelta(1)]
    assert set(redis.keys(key("*"))) == keys
    assert [redis.hlen(key("maps", each)) for each in ("shown", "revisions", "flooded")] == [1] * 3
