from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodglint.common.bus.interface import Topic
from floodglint.common.formats.batches import encode_batches
from floodglint.common.science.detection.parts import MARGIN_CELLS
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.store.backlog import Backlog
from floodglint.schemas.messages import BatchHeader, TileChanged
from floodglint.services.gridder.contributions import contributions_of
from floodglint.services.gridder.service import Gridder, announcements
from floodglint.services.ingestor.publisher import batches
from tests.support.samples import samples_at
from tests.support.servers import eventually

TOMORROW = (datetime.now(UTC) + timedelta(2)).date()


def message(day, samples):
    header = BatchHeader(source="a", revision=1, mode="live", day=day)
    return next(encode_batches([(header, len(samples))], samples))


GOOD = message("2022-09-04", samples_at("2022-09-04", (26, 68, 150)))


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (b"", "not a batch"),
        (GOOD[:-200], "not a batch"),
        (GOOD.replace(b'"version":1', b'"version":2'), "version"),
        (message(TOMORROW, samples_at(TOMORROW, (26, 68, 150))), "in the future"),
        (message("2022-09-05", samples_at("2022-09-04", (26, 68, 150))), "not of its day"),
        (message("2022-09-04", samples_at("2022-09-04", (float("nan"), 68, 150))), "not on Earth"),
        (message("2022-09-04", samples_at("2022-09-04", (26, 68, 1), (26, 71, 1))), "one tile"),
        (message("2022-09-04", samples_at("2022-09-04")), "a day without samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_that_could_harm_the_window_is_refused(bad, cause):
    with pytest.raises(ValueError, match=cause):
        contributions_of([GOOD, bad, GOOD])


@given(st.integers(0, len(GOOD) - 1), st.integers(0, 255))
def test_a_damaged_message_is_refused_or_read_but_never_a_crash(position, byte):
    try:
        [contribution] = contributions_of([GOOD[:position] + bytes([byte]) + GOOD[position + 1 :]])
    except ValueError:
        return
    assert len(contribution.cells) == 1


def test_messages_that_are_read_together_keep_their_own_samples_and_tiles():
    # Tiles are 5° and 72 to a row. That of 25-30°N 65-70°E is 12 * 72 + 49.
    # A sample counts towards the level of the scene in every tile around its own.
    middle = message("2022-09-04", samples_at("2022-09-04", (27.5, 67.5, 150), (27.6, 67.5, 151)))
    nothing = message(None, samples_at("2022-09-04"))
    by_the_antimeridian = message("2022-09-05", samples_at("2022-09-05", (-17.5, 179.9, 160)))
    found = contributions_of([nothing, middle, nothing, by_the_antimeridian, nothing])
    assert [(each.cells["sr_db"].tolist(), each.tile, each.affected_tiles) for each in found] == [
        ([], None, ()),
        ([150, 151], 913, [840, 841, 842, 912, 913, 914, 984, 985, 986]),
        ([], None, ()),
        ([160], 1583, [1440, 1510, 1511, 1512, 1582, 1583, 1584, 1654, 1655]),
        ([], None, ()),
    ]


def test_a_message_that_redis_knows_nothing_of_goes_to_the_backlog(monitor):
    with closing(Gridder(monitor)) as gridder:
        monitor.bus.publish(Topic.SAMPLES, [("tile", GOOD)])
        eventually(lambda: gridder.step() or Backlog(monitor.state).span().first)
    assert monitor.window.progress().end is None


def test_a_batch_reaches_the_tiles_within_the_margin_at_the_poles_and_the_antimeridian():
    header = BatchHeader(source="f", revision=1, mode="live", day="2022-09-04")
    places = product((-90, -84.9, 0.01, 4.99, 89.99), (-180, -175.01, 2.5, 179.99))
    samples = samples_at(header.day, *((*place, 150) for place in places))
    found = contributions_of([message for _, message in batches(header, samples)])
    assert sum(len(each.cells) for each in found) == 20
    for each in found:
        cells = [Grid(row, col, 1, 1) for row, col in each.cells[["row", "col"]].tolist()]
        assert each.affected_tiles == tiles_over(Grid.around(cells).padded(MARGIN_CELLS))


def test_tiles_are_announced_column_by_column_and_keyed_by_strips_of_four():
    told = [
        (key, TileChanged.model_validate_json(value).tile)
        for key, value in announcements([720, 723, 724, 791, 792, 795])
    ]
    assert told == [("0", 720), ("0", 792), ("0", 723), ("0", 795), ("1", 724), ("17", 791)]
