import re
from datetime import date, timedelta

import pytest

from floodglint.common.science.detection.floodmap import Evidence, FloodMap, Season
from floodglint.common.science.events.tracking import footprint, greatest_extent, track
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tile_parts
from floodglint.schemas.detection import EventSettings
from floodglint.schemas.events import FloodEvent

GRID = Grid(top=4480, left=9100, height=40, width=300)
"""From 0.4°N and 2°E. A cell is 2.22 km a side and 4.945 km²."""

FIRST_DAY = date(2024, 3, 1)
FAINT, GAP, RECURRING = "faint", 255, 2
SEASONAL, MARSH = "seasonal", "marsh"


class Watch:
    """The tracker's caller. It keeps events only as JSON, so every call is a restart."""

    def __init__(self, grid=GRID):
        self.grid, self.stored, self.day = grid, {}, FIRST_DAY - timedelta(1)

    def see(self, *strips, days=1, likelihood=90, usual=slice(0)):
        """Strips are (first column, width, kind), in rows 10 to 19. Returns the alerts' reasons."""
        whole = FloodMap.blank(self.grid)
        whole.flood_class[:], whole.age_days[:] = 0, 2
        for first, width, *kind in strips:
            place = slice(10, 20), slice(first, first + width)
            kind = kind[0] if kind else None
            whole.flood_class[place] = {None: 3, FAINT: 3, SEASONAL: 2, MARSH: 2}.get(kind, kind)
            whole.evidence[place] = Evidence.SR | Evidence.CONFIRMED * (kind in (None, SEASONAL))
            whole.season[place] = Season.LASTING * (kind == MARSH)
            whole.likelihood[place] = likelihood
        whole.season[10:20, usual] |= Season.USUALLY_WET.value
        whole.age_days[whole.flood_class == GAP] = 255
        return self.show((whole.on(part) for part in tile_parts(self.grid)), days)

    def show(self, maps, days=1):
        self.day += timedelta(days)
        self.changes = track([e for e in self.events if e.is_open], maps, self.day, EventSettings())
        self.stored |= {c.event.event_id: c.event.model_dump_json() for c in self.changes}
        return [c.event.summary.change for c in self.changes if c.announce]

    @property
    def events(self):
        return [FloodEvent.model_validate_json(text) for text in self.stored.values()]

    @property
    def flood(self):
        (event,) = self.events
        return event.summary


@pytest.fixture
def watch():
    return Watch()


def test_a_flood_is_described_as_worked_by_hand(watch):
    assert watch.see((20, 10)) == ["started"]
    flood = watch.flood
    assert watch.changes[0].announce == "flood.started"
    assert re.fullmatch(r"20240301-00\d\dN-002\d\dE", flood.event_id)
    assert flood.area_km2 == pytest.approx(494.5, abs=0.2)
    assert flood.bbox.edges == (2.4, 0, 2.6, 0.2)
    assert flood.centroid == (2.5, 0.1)
    assert (flood.window_start, flood.newest_observation) == (date(2024, 2, 16), date(2024, 2, 28))
    assert flood.confidence == 0.9
    rows, cols = footprint(watch.events[0])
    assert (len(rows), set(rows), set(cols)) == (100, {*range(4490, 4500)}, {*range(9120, 9130)})


def test_too_little_confirmed_water_starts_nothing(watch):
    assert watch.see((20, 4)) == []
    assert watch.see((20, 4), (24, 50, FAINT)) == []
    assert watch.see((20, 5), (25, 50, FAINT)) == ["started"]
    assert "only a little more than usual" in watch.flood.confidence_notes[0]


def test_nearby_patches_are_one_flood_and_far_ones_are_not(watch):
    assert watch.see((20, 3), (35, 3), (100, 5)) == ["started", "started"]


@pytest.mark.parametrize(("left", "west", "east"), [(9100, 4.9, 5.1), (17_850, 179.9, -179.9)])
def test_no_edge_of_a_tile_or_of_the_world_splits_a_flood(left, west, east):
    watch = Watch(Grid(4480, left, 40, 300))
    assert watch.see((145, 10)) == ["started"]
    assert watch.flood.bbox.edges == (west, 0, east, 0.2)
    assert abs(watch.flood.centroid[0]) == pytest.approx(west + 0.1)
    assert watch.see((145, 10)) == []
    assert watch.flood.unobserved_km2 == 0


def test_the_same_maps_again_change_nothing(watch):
    for strips in [(20, 10), (100, 10)], [(20, 90)], [(20, 90, GAP)], []:
        watch.see(*strips)
        watch.see(*strips, days=0)
        assert watch.changes == []


def test_only_a_material_change_is_sent(watch):
    told = [watch.see((20, width)) for width in (10, 12, 14, 16, 20, 25, 20, 13, 10, 6)]
    assert told == [["started"], [], [], ["grew"], [], ["grew"], [], [], ["shrank"], []]
    assert watch.flood.peak_area_km2 == pytest.approx(250 * 4.945, abs=1)
    assert len(greatest_extent(watch.events[0])) == 250


def test_an_area_that_swings_sends_no_stream_of_updates(watch):
    told = [watch.see((20, width)) for width in [10, 20] * 5]
    assert [each for each in told if each] == [["started"], ["grew"]]


def test_files_that_trickle_in_send_few_alerts_for_one_window(watch):
    told = [watch.see((20, width), days=0) for width in (10, 13, 16, 19, 22, 25, 28)]
    assert [each for each in told if each] == [["started"], ["grew"]]


def test_a_flood_that_moves_downstream_keeps_its_id(watch):
    told = [watch.see((first, 10)) for first in range(20, 70, 10)]
    assert told == [["started"], [], [], [], ["moved"]]


def test_a_marked_rise_in_confidence_is_sent(watch):
    told = [watch.see((20, 10), likelihood=percent) for percent in (60, 70, 80, 60, 85)]
    assert told == [["started"], [], ["confirmed"], [], []]


def test_floods_that_meet_go_on_under_the_older_id(watch):
    watch.see((100, 5))
    watch.see((100, 5), (20, 30))
    assert watch.see((20, 85)) == ["grew", "merged"]
    older, younger = watch.events
    assert (older.is_open, younger.is_open) == (True, False)
    assert younger.summary.merged_into == older.event_id
    assert older.summary.merged_from == (younger.event_id,)
    assert watch.changes[1].announce == "flood.updated"


def test_a_flood_that_splits_stays_one_event(watch):
    watch.see((20, 100))
    for _ in range(3):
        watch.see((20, 10), (110, 10))
    assert watch.flood.area_km2 == pytest.approx(989, abs=1)


def test_an_event_ends_when_its_ground_has_stayed_dry(watch):
    watch.see((20, 10))
    assert [watch.see() for _ in range(6)] == [[], [], [], [], [], ["ended"]]
    assert watch.changes[0].announce == "flood.ended"
    assert (watch.flood.area_km2, watch.flood.bbox.edges) == (0, (2.4, 0, 2.6, 0.2))


def test_water_that_comes_and_goes_is_one_event(watch):
    told = [watch.see(*strips, days=2) for strips in [[(20, 10)], [], []] * 5]
    assert [each for each in told if each] == [["started"]]


def test_a_later_flood_in_the_same_place_has_a_new_id(watch):
    told = [watch.see(*strips, days=100) for strips in ([(20, 10)], [], [], [(20, 10)])]
    assert told == [["started"], [], ["ended"], ["started"]]
    assert len(watch.events) == 2


def test_an_id_that_was_merged_away_is_not_given_again_on_its_day(watch):
    for strips in [(20, 20), (100, 5)], [(20, 85)], [(20, 20)], [(20, 20), (100, 5)]:
        watch.see(*strips, days=0)
    assert [event.is_open for event in watch.events] == [True, False, True]


def test_a_gap_neither_ends_nor_shrinks_a_flood(watch):
    watch.see((20, 30))
    assert watch.see((20, 30, GAP), days=30) == []
    assert watch.show([], days=200) == []
    assert (watch.flood.area_km2, round(watch.flood.unobserved_km2)) == (0, 1484)
    assert watch.flood.newest_observation == date(2024, 2, 28)
    assert watch.see((20, 30)) == []


def test_a_flood_ends_only_once_every_part_has_been_seen_dry(watch):
    watch.see((20, 30))
    assert watch.see((20, 5, GAP)) == ["shrank"]
    assert watch.see((20, 5, GAP), days=30) == []
    assert watch.see((25, 25, GAP)) == []
    assert watch.see((20, 30, GAP), days=30) == []
    assert watch.see() == ["ended"]


def test_water_that_has_become_usual_for_the_season_is_not_dry(watch):
    watch.see((20, 30))
    assert [watch.see((20, 30, RECURRING), days=10) for _ in range(3)] == [[], [], []]
    assert round(watch.flood.recurring_km2) == 1484
    assert [watch.see((20, 2, RECURRING), days=10) for _ in range(2)] == [[], ["ended"]]


def test_a_flood_is_all_its_connected_water_and_no_paddies_nearby(watch):
    assert watch.see((20, 10), (30, 30, RECURRING), (70, 10, SEASONAL)) == ["started"]
    areas = watch.flood.flooded_km2, watch.flood.area_km2, watch.flood.recurring_km2
    assert areas == pytest.approx((1978, 494.5, 1483.5), abs=1)
    assert watch.flood.bbox.edges == (2.4, 0, 3.2, 0.2)


def test_a_change_of_class_alone_sends_nothing(watch):
    told = [watch.see((20, width), (20 + width, 60 - width, RECURRING)) for width in (5, 60, 0, 40)]
    assert told == [["started"], [], [], []]
    assert watch.flood.kind == "unusual"


def test_water_that_comes_back_as_usual_water_is_no_end(watch):
    told = [watch.see(*strips, days=3) for strips in [[(20, 30)], []] + [[(20, 30, RECURRING)]] * 4]
    assert [each for each in told if each] == [["started"]]
    assert round(watch.flood.recurring_km2) == 1484


def test_marshes_hold_no_flood_open_and_its_end_counts_them(watch):
    watch.see((20, 30))
    assert [watch.see((20, 10, MARSH), days=10) for _ in range(2)] == [[], ["ended"]]
    assert round(watch.flood.recurring_km2) == 495


def test_a_seasonal_flood_needs_more_area_and_knows_its_usual_size(watch):
    assert watch.see((20, 12, SEASONAL), (32, 40, RECURRING)) == []
    assert watch.see((20, 13, SEASONAL), usual=slice(25, 55)) == ["started"]
    flood = watch.flood
    assert (flood.kind, flood.area_km2, round(flood.usual_km2)) == ("seasonal", 0, 1484)
    watch.see((20, 13, SEASONAL), usual=slice(100, 150))
    assert watch.flood.usual_km2 == 0


def test_a_seasonal_flood_that_turns_unusual_keeps_its_id_and_says_so_once(watch):
    watch.see((20, 30, SEASONAL))
    assert watch.see((20, 26, SEASONAL), (46, 4)) == []
    assert watch.see((20, 20, SEASONAL), (40, 10)) == ["turned_unusual"]
    assert watch.changes[0].announce == "flood.updated"
    turned = watch.day
    assert [watch.see((20, 30, SEASONAL)), watch.see((20, 30))] == [[], []]
    flood = watch.flood
    assert (flood.kind, flood.started, flood.unusual_since) == ("unusual", FIRST_DAY, turned)


def test_an_unusual_flood_takes_in_an_older_seasonal_one(watch):
    watch.see((20, 30, SEASONAL))
    assert watch.see((20, 30, SEASONAL), (60, 10)) == ["started"]
    assert watch.see((20, 30, SEASONAL), (50, 20)) == ["grew", "merged"]
    seasonal, unusual = watch.events
    assert seasonal.summary.merged_into == unusual.event_id


def test_each_year_s_seasonal_flood_is_an_event_of_its_own(watch):
    year = [[(20, 30, SEASONAL)]] * 2 + [[(20, 5, MARSH)]] * 4
    told = [watch.see(*strips, days=61) for strips in year * 3]
    assert [each for each in told if each] == [["started"], ["ended"]] * 3


def test_a_vast_flood_s_new_peak_is_sent_though_it_is_under_the_ratio():
    watch = Watch(Grid(4480, 9100, 40, 700))
    told = [watch.see((0, width)) for width in (400, 480, 510, 400, 520)]
    assert told == [["started"], [], ["grew"], [], []]


def test_a_flood_with_little_confirmed_is_less_sure(watch):
    watch.see((20, 5), (25, 50, FAINT))
    assert watch.flood.confidence == 0.72
