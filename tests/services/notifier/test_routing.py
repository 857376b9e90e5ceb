"""Who hears what. Alert ids are the event's id and a number."""

from datetime import UTC, datetime, timedelta

import pytest

from floodglint.schemas.subscriptions import Cursor
from tests.support.alerts import raise_alert
from tests.support.routing import Listener, covering

ELSEWHERE = {"bbox": (90, 23, 91, 24), "centroid": (90.5, 23.5)}


def sent(monitor, interest, *steps):
    """The ids sent, with * on a first one. Routing one at a time must give the same."""
    prompt, late = Listener(monitor, **interest), Listener(monitor, **interest)
    for event_id, change, fields in steps:
        raise_alert(monitor, event_id, change, **fields)
        prompt.listen()
    assert prompt.listen() == late.listen()
    return late.listen()


def test_a_flood_is_sent_from_when_it_passes_the_thresholds_to_its_end(monitor):
    assert (
        sent(
            monitor,
            {"min_area_km2": 1000, "min_confidence": 0.6},
            ("a", "started", {"area_km2": 999, "flooded_km2": 5000}),
            ("a", "grew", {"area_km2": 2000, "confidence": 0.59}),
            ("a", "confirmed", {"area_km2": 1000, "confidence": 0.6}),
            ("a", "shrank", {"area_km2": 10, "confidence": 0.1}),
            ("a", "ended", {"area_km2": 0}),
        )
        == "a3* a4 a5"
    )


def test_the_end_or_merge_of_a_flood_that_was_never_told_is_not_told(monitor):
    assert sent(monitor, {}, ("a", "ended", {}), ("b", "merged", {"merged_into": "c"})) == ""


@pytest.mark.parametrize("survivor_first", [False, True])
def test_a_flood_is_followed_through_a_merge_out_of_the_area(monitor, survivor_first):
    merge = [
        ("a", "merged", {"merged_into": "b"}),
        ("b", "grew", {"merged_from": ("a",), **ELSEWHERE}),
    ]
    assert sent(
        monitor,
        {"bbox": "67,27,69,28"},
        ("b", "started", ELSEWHERE),
        ("a", "started", {}),
        *(reversed(merge) if survivor_first else merge),
        ("b", "ended", ELSEWHERE),
    ) == ("a1* b2 a2 b3" if survivor_first else "a1* a2 b2 b3")


@pytest.mark.parametrize(
    ("modes", "expected"), [(["live"], "l1*"), (["replay", "simulated"], "r1* s1*")]
)
def test_replays_and_simulations_reach_only_those_who_ask(monitor, modes, expected):
    steps = [
        ("l", "started", {}),
        ("r", "started", {"mode": "replay", "age_days": 1500}),
        ("s", "started", {"mode": "simulated"}),
    ]
    assert sent(monitor, {"modes": modes}, *steps) == expected


def test_old_floods_page_nobody(monitor):
    steps = [(name, "started", {"age_days": age}) for name, age in (("a", 16), ("b", 13))]
    assert sent(monitor, {}, *steps, ("a", "grew", {"age_days": 6})) == "b1* a2*"


def test_after_an_outage_old_updates_are_skipped_but_the_ending_is_not(monitor):
    listener = Listener(monitor)
    listener.stored = '{"position": 0, "told": ["a"], "withheld": {"a": 0}}'  # As release 0.1 did.
    for change in ("grew", "shrank", "ended"):
        raise_alert(monitor, "a", change, age_days=30)
    assert listener.listen() == "a3"
    today = datetime.now(UTC).date()
    assert Cursor.model_validate_json(listener.stored) == Cursor(position=3, subscribed_on=today)


def test_a_flood_that_grows_to_meet_a_subscriber_without_an_alert_is_told(monitor):
    corners = [(68.01, 27.01), (69.01, 28.01)]
    district = Listener(monitor, bbox="68.4,27.4,68.6,27.6")
    large = Listener(monitor, min_area_km2=5000)
    raise_alert(monitor, area_km2=4000, age_days=7, **covering(corners))
    assert (district.listen(), large.listen()) == ("", "")
    raise_alert(monitor, area_km2=5600, silently=True, **covering([*corners, (68.51, 27.51)]))
    for _ in range(2):
        assert (district.listen(), large.listen()) == ("a1*", "a1*")
    assert large.deliveries[0].restated.data.area_km2 == 5600


@pytest.mark.parametrize(
    ("area", "expected"),
    [
        ({"bbox": "179.9,-17.1,-179.9,-16.9"}, "a1*"),
        ({"bbox": "-179.995,-17.005,-179.993,-17.003"}, "a1*"),
        ({"bbox": "-179.98,-17.1,-179.5,-16.9"}, ""),
        ({"bbox": "179.5,-17.1,179.9,-16.9"}, ""),
    ],
)
def test_the_outline_is_matched_across_the_antimeridian(monitor, area, expected):
    flood = covering([(179.01, -16.01), (-179.99, -17.01), (-179.01, -18.01)])
    assert sent(monitor, area, ("a", "started", flood)) == expected


def test_a_flood_that_came_and_went_in_an_outage_takes_one_message(monitor):
    listener = Listener(monitor, datetime.now(UTC) - timedelta(100))
    for event_id, change, age_days in [
        ("a", "started", 60),
        ("a", "ended", 35),
        ("b", "started", 30),
        ("c", "started", 20),
        ("b", "shrank", 13),
        ("c", "grew", 12),
        ("b", "ended", 7),
    ]:
        raise_alert(monitor, event_id, change, age_days=age_days)
        listener.listen(is_catching_up=True)
    assert listener.listen(is_catching_up=True) == "a2* b3*"
    assert listener.listen() == "a2* b3* c2*"


def test_a_first_backfill_tells_only_what_ended_lately(monitor):
    steps = [
        (name, change, {"age_days": age_days})
        for name, ages in {"a": (900, 850), "b": (50, 15), "c": (40, 10)}.items()
        for change, age_days in zip(("started", "ended"), ages, strict=True)
    ]
    assert sent(monitor, {}, *steps) == "c2*"


def test_districts_match_provinces_too_and_a_flood_without_places_is_not_held_back(monitor):
    listener = Listener(monitor, districts=["pk-sd"])
    dadu, sindh, punjab = (
        {"name": name, "code": code, "flooded_km2": 9}
        for name, code in (("Dadu", ""), ("Sindh", "PK-SD"), ("Punjab", "PK-PB"))
    )
    raise_alert(monitor, "a", districts=[dadu], provinces=[sindh])
    raise_alert(monitor, "b", districts=[punjab], provinces=[punjab])
    raise_alert(monitor, "old")
    assert listener.listen() == "a1* old1*"


def test_a_flood_in_no_province_is_not_sent_to_the_subscribers_of_every_district(monitor):
    listener = Listener(monitor, districts=["pk-sd"])
    town = {"name": "Barguna", "country": "Bangladesh", "distance_km": 60, "to_water_km": 40}
    raise_alert(monitor, towns=[town], **ELSEWHERE)
    assert listener.listen() == ""
