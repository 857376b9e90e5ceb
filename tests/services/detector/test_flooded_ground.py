from datetime import date

import pytest

from floodglint.common.science.detection.floodmap import Evidence, FloodMap
from floodglint.common.science.events.tracking import track
from floodglint.schemas.detection import EventSettings
from floodglint.schemas.events import Kind
from floodglint.services.detector.flooded_ground import FloodedGround
from tests.support.sweeps import PATCH, cells_at, disc

WEST, EAST = 12, 48


def flood(first, last, col=WEST, **summary):
    flood_map, ground = FloodMap.blank(PATCH), disc(6, col=col)
    flood_map.flood_class[ground], flood_map.likelihood[ground] = 3, 95
    flood_map.evidence[ground] = Evidence.CONFIRMED | Evidence.SR
    (change,) = track([], [flood_map], date.fromisoformat(first), EventSettings())
    ended = change.event.summary.model_copy(
        update={"window_end": date.fromisoformat(last), **summary}
    )
    return change.event.model_copy(update={"is_open": False, "summary": ended})


SUMMER = flood("2020-07-15", "2020-09-30")
TURNED = flood("2020-05-01", "2020-09-30", unusual_since=date(2020, 9, 1))


@pytest.mark.parametrize(
    ("events", "day", "is_left_out"),
    [
        ([SUMMER], "2020-06-14", False),
        ([SUMMER], "2020-06-15", True),
        ([SUMMER], "2020-10-01", False),
        ([flood("2020-07-15", "2020-09-30", kind=Kind.SEASONAL)], "2020-08-15", False),
        ([TURNED], "2020-07-15", False),
        ([TURNED], "2020-08-15", True),
        ([SUMMER, flood("2017-08-01", "2017-08-31", kind=Kind.SEASONAL)], "2020-08-15", False),
        ([SUMMER, flood("2021-08-01", "2021-08-31")], "2020-08-15", False),
        ([SUMMER, flood("2021-08-01", "2021-08-31")], "2020-09-15", True),
        ([SUMMER, flood("2021-08-01", "2021-08-31", EAST)], "2020-08-15", True),
        ([SUMMER, flood("2020-08-01", "2020-08-31")], "2020-08-15", True),
        ([flood("2020-07-15", "2021-08-31")], "2020-08-15", False),
        ([flood("2020-07-15", "2021-08-31")], "2021-01-01", True),
        (
            [flood("2020-12-20", "2021-01-20"), flood("2023-01-05", "2023-01-20")],
            "2020-12-25",
            False,
        ),
    ],
)
def test_only_an_unusual_flood_that_no_other_year_had_is_left_out(events, day, is_left_out):
    day = date.fromisoformat(day)
    # In the flood, on its fringe, and beyond that.
    cells = cells_at(day, 30, [WEST, WEST + 11, WEST + 12], 160)
    kept = FloodedGround(events).leave_out(cells, day)
    assert kept["col"].tolist() == cells["col"][2 if is_left_out else 0 :].tolist()
