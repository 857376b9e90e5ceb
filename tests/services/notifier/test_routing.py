"""Who hears what. Alert ids are the event's id and a number."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from floodglint.common.alerting.records import record_of
from floodglint.schemas.subscriptions import Cursor, Origin, Subscription
from floodglint.services.notifier.routing import AlertFilter
from tests.support.alerts import alert

ELSEWHERE = {"bbox": (90, 23, 91, 24), "centroid": (90.5, 23.5)}


def filter_for(**interest):
    request = Subscription(name="x", url="https://a.test", **interest)
    return AlertFilter(record_of(request, Origin.COMMAND, "x"), max_age_days=14)


def alerts_of(*steps):
    counts = Counter()
    for event_id, change, fields in steps:
        counts[event_id] += 1
        yield alert(event_id, change, sequence=counts[event_id], **fields)


def sent(alert_filter, *steps):
    """The ids sent, with * on a first one. Routing one at a time must give the same."""
    alerts, now = list(alerts_of(*steps)), datetime.now(UTC)
    at_once = alert_filter.route(Cursor(position=0), alerts, now)
    cursor, deliveries = Cursor(position=0), []
    for each in alerts:
        cursor, more = alert_filter.route(cursor, [each], now)
        deliveries += more
    assert (cursor, deliveries) == at_once
    return " ".join(each.alert_id + "*" * each.is_first for each in deliveries)


def test_a_flood_is_sent_from_when_it_passes_the_thresholds_to_its_end():
    assert (
        sent(
            filter_for(min_area_km2=1000, min_confidence=0.6),
            ("a", "started", {"area_km2": 999}),
            ("a", "grew", {"area_km2": 2000, "confidence": 0.59}),
            ("a", "confirmed", {"area_km2": 1000, "confidence": 0.6}),
            ("a", "shrank", {"area_km2": 10, "confidence": 0.1}),
            ("a", "ended", {"area_km2": 0}),
        )
        == "a3* a4 a5"
    )


def test_the_end_or_merge_of_a_flood_that_was_never_told_is_not_told():
    steps = [("a", "ended", {}), ("b", "merged", {"merged_into": "c"})]
    assert sent(filter_for(), *steps) == ""


@pytest.mark.parametrize("survivor_first", [False, True])
def test_a_flood_is_followed_through_a_merge_out_of_the_area(survivor_first):
    merge = [
        ("a", "merged", {"merged_into": "b"}),
        ("b", "grew", {"merged_from": ("a",), **ELSEWHERE}),
    ]
    assert sent(
        filter_for(bbox="67,27,69,28"),
        ("b", "started", ELSEWHERE),
        ("a", "started", {}),
        *(reversed(merge) if survivor_first else merge),
        ("b", "ended", ELSEWHERE),
    ) == ("a1* b2 a2 b3" if survivor_first else "a1* a2 b2 b3")


@pytest.mark.parametrize(
    ("modes", "expected"), [(["live"], "l1*"), (["replay", "simulated"], "r1* s1*")]
)
def test_replays_and_simulations_reach_only_those_who_ask(modes, expected):
    steps = [
        ("l", "started", {}),
        ("r", "started", {"mode": "replay", "age_days": 1500}),
        ("s", "started", {"mode": "simulated"}),
    ]
    assert sent(filter_for(modes=modes), *steps) == expected


def test_old_floods_page_nobody():
    steps = [(name, "started", {"age_days": age}) for name, age in (("a", 16), ("b", 13))]
    assert sent(filter_for(), *steps, ("a", "grew", {"age_days": 6})) == "b1* a2*"


def test_after_an_outage_old_updates_are_skipped_but_the_ending_is_not():
    steps = [("a", change, {"age_days": 30}) for change in ("grew", "shrank", "ended")]
    alert_filter = filter_for()
    cursor, deliveries = alert_filter.route(
        Cursor(position=7, told=("a",)), list(alerts_of(*steps)), datetime.now(UTC)
    )
    assert [(each.alert_id, each.position) for each in deliveries] == [("a3", 9)]
    assert cursor == Cursor(position=10)
