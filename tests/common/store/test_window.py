"""The rules of the stream, on a real server."""

import secrets
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.backlog import Backlog
from floodglint.common.store.state import State
from floodglint.common.store.window import BatchGroup, Window
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.schemas.messages import BatchHeader
from floodglint.services.gridder import contributions
from floodglint.services.gridder.contributions import contributions_of
from floodglint.services.ingestor.publisher import batches
from tests.support.samples import samples_at

DAY = date(2022, 9, 15)
VIEW = Grid.covering(Box.of(170, -10, -170, 10))
# The middles of four tiles, two on each side of the antimeridian.
PLACES = [(2.5, 177.5), (2.5, -177.5), (-2.5, 177.5), (-2.5, -177.5)]


@pytest.fixture(autouse=True)
def _short_reach(monkeypatch):
    """So that the middle of a tile reaches no other, whatever margin the detector needs."""
    monkeypatch.setattr(contributions, "MARGIN_CELLS", 50)


def messages(source, revision, day, *points, mode=Mode.REPLAY):
    header = BatchHeader(source=source, revision=revision, mode=mode, day=day)
    samples = samples_at(day, *points) if day else Samples.concat([])
    return contributions_of([message for _, message in batches(header, samples)])


def held(window):
    return sorted(window.read(VIEW).cells["sr_db"].tolist())


def test_the_window_is_the_fifteen_days_that_end_on_the_newest(state):
    window = Window(state)
    for back in (15, 14, 0):
        window.put(messages(f"f{back}", 1, DAY - timedelta(back), (*PLACES[0], back)))
    assert (window.progress().end, held(window)) == (DAY, [0, 14])


def test_late_data_counts_within_the_window_and_not_before_it(state):
    window = Window(state)
    for back in (0, 14, 15):
        window.put(messages(f"f{back}", 1, DAY - timedelta(back), (*PLACES[0], back)))
    assert (window.progress().end, held(window)) == (DAY, [0, 14])


@pytest.mark.parametrize(
    ("first", "then", "days_later", "expected"),
    [
        (Mode.LIVE, Mode.SIMULATED, -3, Mode.SIMULATED),
        (Mode.LIVE, Mode.SIMULATED, -15, Mode.LIVE),
        (Mode.SIMULATED, Mode.LIVE, 1, Mode.SIMULATED),
        (Mode.REPLAY, Mode.LIVE, 0, Mode.LIVE),
        (Mode.LIVE, Mode.REPLAY, 0, Mode.LIVE),
        (Mode.LIVE, Mode.REPLAY, 1, Mode.REPLAY),
    ],
)
def test_the_mode_tells_what_the_window_holds(state, first, then, days_later, expected):
    window = Window(state)
    window.put(messages("a", 1, DAY, (*PLACES[0], 1), mode=first))
    window.put(messages("b", 1, DAY + timedelta(days_later), (*PLACES[0], 2), mode=then))
    assert window.progress().mode == expected


def test_a_repeated_message_changes_nothing(state):
    window, batch = Window(state), messages("f", 1, DAY, (*PLACES[0], 150))
    assert window.put(batch) == 1
    serial = window.progress().serial
    assert window.put(batch) == 0
    assert (window.progress().serial, held(window)) == (serial, [150])


def test_a_new_revision_replaces_the_old_in_tiles_that_it_no_longer_touches(state):
    window = Window(state)
    window.put(messages("f", 1, DAY, (*PLACES[0], 1), (*PLACES[1], 2)))
    window.put(messages("f2", 1, DAY, (*PLACES[1], 3)))
    both = window.claim_tiles_to_announce()
    window.put(messages("f", 2, DAY, (*PLACES[0], 4)))
    assert held(window) == [3, 4]
    assert len(both) == 2
    assert window.claim_tiles_to_announce() == both


def test_a_revision_with_no_samples_removes_the_old(state):
    window = Window(state)
    window.put(messages("f", 1, DAY, (*PLACES[0], 1)) + messages("f", 2, None))
    assert held(window) == []


def test_only_tiles_within_reach_of_new_samples_go_stale(state):
    window = Window(state)
    window.put(messages("a", 1, DAY, *((*place, 1) for place in PLACES)))
    assert len(window.claim_tiles_to_announce()) == 4
    window.put(messages("b", 1, DAY, (*PLACES[0], 2)))
    assert len(window.claim_tiles_to_announce()) == 1
    window.put(messages("c", 1, DAY, (2.5, 179.99, 3)))
    assert len(window.claim_tiles_to_announce()) == 2
    window.put(messages("d", 1, DAY + timedelta(1), (*PLACES[0], 4)))
    assert len(window.claim_tiles_to_announce()) == 4


def test_nothing_is_announced_until_an_expected_file_has_all_arrived(state):
    window = Window(state)
    first, second = messages("f", 1, DAY, (*PLACES[0], 1), (*PLACES[1], 2))
    window.expect([BatchGroup("f", 1, DAY)])
    window.put([first, first])
    assert (window.progress().pending_groups, window.claim_tiles_to_announce()) == (1, [])
    window.put([second])
    assert window.progress().pending_groups == 0
    assert len(window.claim_tiles_to_announce()) == 2


def test_a_group_that_is_overdue_holds_no_map_and_is_sent_again_by_one_replica(state):
    window, lost = Window(state), BatchGroup("lost", 1, DAY)
    window.expect([lost])
    window.put(messages("f", 1, DAY, (*PLACES[0], 1)))
    assert window.claim_overdue() == []
    state.redis.zadd(state.key("window", "expected"), {lost.name: 0})  # Its time is up.
    assert (window.claim_overdue(), window.claim_overdue()) == ([lost], [])
    assert len(window.claim_tiles_to_announce()) == 1
    window.put(messages("lost", 1, DAY, (*PLACES[1], 2)))
    assert window.expected() == []


def test_days_that_leave_the_window_leave_no_keys(state):
    window = Window(state)
    for n in range(40):
        window.put(messages(f"f{n}", 1, DAY + timedelta(n), (*PLACES[0], n)))
    assert len(state.redis.keys(state.key("window", "day", "*"))) == 15
    (tile,) = state.redis.keys(state.key("window", "tile", "*"))
    assert state.redis.hlen(tile) == 15


# A revision of a file: for some days, which of the places it has a sample in.
REVISIONS = st.dictionaries(st.integers(0, 22), st.sets(st.integers(0, 3), min_size=1), max_size=3)


@settings(max_examples=150)
@given(
    files=st.lists(st.lists(REVISIONS, min_size=1, max_size=3), min_size=1, max_size=4),
    data=st.data(),
)
def test_the_window_is_the_same_for_any_order_and_repetition(valkey, files, data):
    sent, latest, days_seen = [], [], []
    for source, revisions in enumerate(files):
        for revision, days in enumerate(revisions):
            sent += [] if days else messages(f"f{source}", revision, None)
            for day, places in days.items():
                # A value that tells this sample from every other.
                points = [
                    (*PLACES[p], source * 10_000 + revision * 1000 + day * 10 + p) for p in places
                ]
                sent += messages(f"f{source}", revision, DAY + timedelta(day), *points)
                days_seen.append(day)
                if revision == len(revisions) - 1:
                    latest += [(day, *point) for point in points]
    repeats = data.draw(st.lists(st.sampled_from(sent), max_size=10))
    state = State(valkey.url, secrets.token_hex(8))
    window = Window(state)

    window.put(data.draw(st.permutations(sent + repeats)))

    snapshot = window.read(VIEW)
    state.close()
    lat, lon = LATTICE.centres(snapshot.cells["row"], snapshot.cells["col"])
    found = zip(lat.round(1), lon.round(1), snapshot.cells["sr_db"], strict=True)
    assert sorted(found) == sorted(tuple(p) for day, *p in latest if day > max(days_seen) - 15)
    assert snapshot.end == (DAY + timedelta(max(days_seen)) if days_seen else None)


def test_a_batch_that_outlived_its_redis_waits_for_its_turn(state):
    window, backlog, later = Window(state), Backlog(state), DAY + timedelta(30)
    stray = messages("later", 1, later, (*PLACES[0], 2))
    assert (window.put(stray, in_turn=True), window.progress().end) == (0, None)
    window.expect([BatchGroup("first", 1, DAY)])
    window.put(stray + messages("first", 1, DAY, (*PLACES[0], 1)) + stray, in_turn=True)
    assert (window.progress().end, held(window), window.revisions()) == (DAY, [1], {"first": 1})
    assert backlog.until(later) == [BatchGroup("later", 1, later)]


def test_a_stray_part_of_a_file_has_the_rest_sent_again_and_a_repeat_does_not(state):
    window, backlog = Window(state), Backlog(state)
    window.expect([BatchGroup("a", 1, DAY)])
    window.put(2 * messages("a", 1, DAY, (*PLACES[0], 1)), in_turn=True)
    window.put(messages("b", 1, DAY, (*PLACES[0], 2), (*PLACES[1], 3))[:1], in_turn=True)
    assert backlog.until(DAY) == [BatchGroup("b", 1, DAY)]
