"""What `rebuild --since` adds to the stored events, from made-up floods in a second namespace."""

from datetime import date, timedelta

import pytest

from floodglint.common.alerting.kind_view import KindView
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.state import State
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.maps import Mode
from floodglint.services.monitor.event_import import import_events
from floodglint.services.monitor.remaking import _merged
from tests.support.alerts import raise_alert
from tests.support.routing import cells_at, covering

DAYS = [date(2024, 3, 1) + timedelta(n) for n in range(4)]
PLACES = [(68.01 + n / 50, 27.01) for n in range(4)]


@pytest.fixture
def replay(monitor, valkey, namespace):
    state = State(valkey.url, f"{namespace}-replay")
    yield Monitor(monitor.settings, monitor.directory, state)
    state.close()


def store(monitor, event_id, change, day, **fields):
    """The flood gains a cell each day."""
    fields = {"started": DAYS[0], **covering(PLACES[: day + 1]), **fields}
    raise_alert(
        monitor, event_id, change or "grew", silently=not change, window_end=DAYS[day], **fields
    )


def merge(monitor, replay):
    import_events(monitor.state, lambda stored: _merged(stored, replay.events, Mode.LIVE))


def days_with_outline(monitor, event_id):
    return [n for n, day in enumerate(DAYS) if monitor.events.outline(event_id, day)]


def test_an_added_flood_has_its_outlines_and_those_of_its_alerts_never_expire(monitor, replay):
    for day, change in enumerate(["started", None, "grew", None]):
        store(replay, "new", change, day)
    merge(monitor, replay)
    assert days_with_outline(monitor, "new") == [0, 1, 2, 3]
    assert list(monitor.events.outline("new", DAYS[1]).cells) == list(cells_at(*PLACES[:2]))
    monitor.events.expire_outlines(DAYS[-1] + timedelta(10), keep_days=1)
    assert days_with_outline(monitor, "new") == [0, 2]


def test_a_known_flood_gains_the_outlines_of_its_earlier_days(monitor, replay):
    store(monitor, "known", "started", 2, started=DAYS[2])
    for day, change in enumerate(["started", None, None]):
        store(replay, "same", change, day)
    merge(monitor, replay)
    assert days_with_outline(monitor, "known") == [0, 1, 2]
    monitor.events.expire_outlines(DAYS[-1] + timedelta(10), keep_days=1)
    assert days_with_outline(monitor, "known") == [2]


@pytest.mark.parametrize(("turned", "shown_start"), [(1, 1), (2, 2), (3, 2)])
def test_seasonal_days_that_a_flood_gains_show_only_to_those_who_ask(
    monitor, replay, turned, shown_start
):
    store(monitor, "known", "started", 2, started=DAYS[2])
    for day in range(turned):
        store(replay, "same", None if day else "started", day, kind="seasonal")
    store(replay, "same", "turned_unusual", turned, unusual_since=DAYS[turned])
    merge(monitor, replay)
    now = [monitor.events.current("known")]
    assert KindView(monitor.events, KindChoice.ALL).shown_states(now)[0].started == DAYS[0]
    assert KindView(monitor.events).shown_states(now)[0].started == DAYS[shown_start]
