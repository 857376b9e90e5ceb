from datetime import date, timedelta

import pytest

from floodglint.common.errors import SettingsError
from floodglint.schemas.box import Box
from floodglint.services.api.event_list import EventFilter, EventList
from tests.support.alerts import raise_alert


def day(number):
    return date(2022, 9, 1) + timedelta(number - 1)


def add(monitor, name, first, last=None, bbox=(67, 25, 68, 26)):
    fields = {"started": day(first), "bbox": bbox}
    raise_alert(monitor, name, window_end=day(first), **fields)
    if last:
        raise_alert(monitor, name, "ended", window_end=day(last), **fields)


def listed(monitor, limit=10, after=None, **wanted):
    events, has_more = EventList(monitor.state).page(EventFilter(**wanted), limit, after)
    return [event.event_id for event in events] + ["..."] * has_more


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, ["fiji", "open", "early"]),
        ({"is_open": True}, ["open"]),
        ({"is_open": False}, ["fiji", "early"]),
        ({"since": day(5)}, ["fiji", "open", "early"]),
        ({"since": day(6)}, ["fiji", "open"]),
        ({"since": day(29)}, ["open"]),
        ({"until": day(3)}, ["open", "early"]),
        ({"until": day(2)}, ["early"]),
        ({"box": Box.of(67.2, 25.2, 67.4, 25.4)}, ["open", "early"]),
        ({"box": Box.of(60, 20, 67, 25)}, ["open", "early"]),
        ({"box": Box.of(67, 27, 68, 28)}, []),
        ({"box": Box.of(-179.8, -20, -170, 30)}, ["fiji"]),
        ({"box": Box.of(170, -20, -170, 30)}, ["fiji"]),
        ({"box": Box.of(-179, -20, 179, 30)}, ["open", "early"]),
        ({"box": Box.of(-180, -90, 180, 90)}, ["fiji", "open", "early"]),
    ],
)
def test_filters(monitor, wanted, expected):
    add(monitor, "early", 1, 5)
    add(monitor, "open", 3)
    add(monitor, "fiji", 10, 20, bbox=(179.5, -17, -179.5, -16))
    assert listed(monitor, **wanted) == expected


@pytest.mark.parametrize("wanted", [{}, {"is_open": True}])
def test_pages_hold_while_events_start_and_end(monitor, wanted):
    for name, first in zip("abcde", [1, 2, 2, 2, 3], strict=True):
        add(monitor, name, first)
    assert listed(monitor, 2, **wanted) == ["e", "d", "..."]
    add(monitor, "f", 4)
    add(monitor, "d", 2, 4)
    assert listed(monitor, 2, "d", **wanted) == ["c", "b", "..."]
    assert listed(monitor, 1, "b", **wanted) == ["a"]


def test_a_rare_match_is_found_behind_many_others(monitor):
    add(monitor, "rare", 1, bbox=(0, 0, 1, 1))
    for index in range(60):
        add(monitor, f"common{index}", 2)
    assert listed(monitor, 1, box=Box.of(0, 0, 1, 1)) == ["rare"]


def test_a_page_after_an_unknown_event_is_refused(monitor):
    with pytest.raises(SettingsError, match="no such event"):
        listed(monitor, after="gone")
