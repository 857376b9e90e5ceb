from datetime import date

import pytest

from floodglint.common.alerting.wording import Wording
from tests.support.alerts import alert


def words(change="started", *, is_first=False, **fields):
    made = alert("a", change, window_end=date(2022, 9, 3), **fields)
    return Wording(made, date(2022, 9, 9), is_first)


def test_an_alert_says_what_how_large_where_when_and_how_sure():
    wording = words(
        newest_observation=date(2022, 9, 2),
        unobserved_km2=48.2,
        flooded_km2=1534.5,
        usual_km2=250,
        confidence_notes=("the baseline is short", "it is on the coast."),
    )
    assert wording.headline == "New flood near Larkana, Pakistan: 1,530 km²"
    assert wording.description == (
        f"CYGNSS satellites saw about 1,530 km² of flood water {wording.place} "
        "(27.55°N 68.20°E). "
        "About 1,230 km² of it is unusual. "
        "On the rest, water is usual in this season, and its depth cannot be seen. "
        "The flood water to expect there at this date is about 250 km². "
        "Another 48 km² was flooded when last seen, and has too little new data to judge. "
        "This comes from observations of 20 Aug to 3 Sep 2022; "
        "the newest here is from 2 Sep 2022, 7 days ago. "
        "Confidence is 0.82 out of 1, from the strength and coherence of reflected GPS signals. "
        "Reasons for doubt: the baseline is short; it is on the coast."
    )


@pytest.mark.parametrize(
    ("change", "fields", "headline", "phrase"),
    [
        ("started", {}, "New flood near Larkana, Pakistan: 1,230 km²", "All of it is unusual"),
        (
            "started",
            {"kind": "seasonal", "flooded_km2": 2000, "area_km2": 0},
            "New seasonal flood near Larkana, Pakistan: 2,000 km²",
            "a seasonal flood: there, water is usual in this season, and its depth cannot be seen",
        ),
        (
            "turned_unusual",
            {"flooded_km2": 3000, "unusual_since": date(2022, 9, 3)},
            "Flood near Larkana, Pakistan, has gone beyond what is usual, and covers 3,000 km²",
            "began as a seasonal flood, and turned unusual on 3 Sep 2022",
        ),
        (
            "shrank",
            {"flooded_km2": 700, "area_km2": 0},
            "Flood near Larkana, Pakistan, has shrunk to 700 km²",
            "None of it is unusual now",
        ),
        (
            "unwatched",
            {},
            "Flood near Larkana, Pakistan, is no longer watched",
            "may still be there",
        ),
        (
            "ended",
            {"is_first": True},
            "Past flood near Larkana, Pakistan: 1,230 km² at most, now ended",
            "your only alert",
        ),
        ("grew", {}, "Flood near Larkana, Pakistan, has grown to 1,230 km²", "first mapped on"),
        ("grew", {"is_first": True}, "Flood near Larkana, Pakistan: 1,230 km²", "your first alert"),
        (
            "shrank",
            {"peak_area_km2": 20_456},
            "Flood near Larkana, Pakistan, has shrunk to 1,230 km²",
            "peaked at 20,500 km²",
        ),
        (
            "merged",
            {"merged_into": "b"},
            "Flood near Larkana, Pakistan, has merged with another",
            "is not over. Further alerts come under event b.",
        ),
        (
            "ended",
            {"area_km2": 0, "peak_area_km2": 900},
            "Flood near Larkana, Pakistan, has ended",
            "about 900 km² at most",
        ),
        (
            "started",
            {"mode": "simulated"},
            "[Simulated] New flood near Larkana, Pakistan: 1,230 km²",
            "not a real flood",
        ),
        (
            "started",
            {"mode": "replay"},
            "[Replay] New flood near Larkana, Pakistan: 1,230 km²",
            "not a current flood",
        ),
    ],
)
def test_each_kind_of_alert(change, fields, headline, phrase):
    wording = words(change, **fields)
    assert wording.headline == headline
    assert phrase in wording.description


def test_a_flood_far_from_towns_is_not_said_to_be_near_one():
    # In the desert, a degree south and a degree west of Alice Springs.
    place = words(bbox=(132.8, -24.8, 133, -24.6), centroid=(132.9, -24.7)).place
    assert place == "150 km south-west of Alice Springs, Australia"


def test_towns_of_two_countries_each_have_theirs():
    place = words(bbox=(-106.6, 31.6, -106.2, 31.9), centroid=(-106.4, 31.75)).place
    assert " in Mexico" in place
    assert " in United States" in place
