"""Whoever's area and thresholds an open live flood meets hears of it once, and hears of its end.

Histories are made up day by day and kept in a real Valkey. A flood covers some of five places on a
line, so its box may hold a place that it does not. Each place is a district.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import count

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.alerts import raise_alert
from tests.support.routing import MAX_AGE_DAYS, Listener, covering

DELAY = timedelta(6)
PLACES = [(68.01 + index, 27.01) for index in range(5)]
INTERESTS = st.tuples(
    st.sampled_from([None, *range(len(PLACES))]),
    st.sampled_from([0, 1500, 2500]),
    st.sampled_from([("unusual",), ("seasonal",), ("unusual", "seasonal")]),
    st.sampled_from(["bbox", "name", "code"]),
    st.sampled_from([0, 0, 5000]),
)


@dataclass
class Flood:
    id: str
    kind: str
    places: set = field(default_factory=set)
    reached: set = field(default_factory=set)
    size_km2: int = 0
    people: int | None = None
    uncounted_km2: int = 0
    merged_from: tuple = ()
    goes_on_as: "Flood | None" = None
    is_open: bool = True

    @property
    def last(self):
        return self.goes_on_as.last if self.goes_on_as else self


class Subscriber(Listener):
    def __init__(self, monitor, now, place, min_area_km2, kinds, way, min_people):
        interest = {"min_area_km2": min_area_km2, "kinds": kinds, "min_people": min_people}
        if place is not None and way == "bbox":
            interest["bbox"] = (67.9 + place, 26.9, 68.1 + place, 27.1)
        elif place is not None:
            interest["districts"] = ["Nowhere", f"DADU {place}" if way == "name" else f"d{place}"]
        super().__init__(monitor, now, **interest)
        self.place, self.owed = place, set()

    def is_met(self, flood):
        is_counted = flood.people is not None and not flood.uncounted_km2
        return (
            flood.kind in self.record.kinds
            and flood.size_km2 >= self.record.min_area_km2
            and not (is_counted and flood.people < self.record.min_people)
            and self.place in (None, *flood.places)
        )


class History:
    def __init__(self, monitor, draw):
        self.monitor, self.draw, self.names = monitor, draw, count()
        self.now = datetime(2024, 3, 1, tzinfo=UTC)
        self.day, self.mode = self.now.date() - DELAY, "live"
        self.floods, self.states, self.subscribers = {}, [], []

    @property
    def open(self):
        return [flood for flood in self.floods.values() if flood.is_open]

    def subscribe(self):
        self.subscribers.append(Subscriber(self.monitor, self.now, *self.draw(INTERESTS)))

    def store(self, flood, change, **fields):
        self.states.append(replace(flood))
        raise_alert(
            self.monitor,
            flood.id,
            change or "grew",
            silently=change is None,
            window_end=self.day,
            mode=self.mode,
            kind=flood.kind,
            flooded_km2=flood.size_km2,
            area_km2=flood.size_km2 * (flood.kind == "unusual"),
            people=flood.people,
            uncounted_km2=flood.uncounted_km2,
            districts=[
                {"name": f"Dādu {i}", "code": f"D{i}", "flooded_km2": 4} for i in flood.places
            ],
            merged_from=flood.merged_from,
            **covering([PLACES[i] for i in flood.places], [PLACES[i] for i in flood.reached]),
            **fields,
        )

    def map_a_day(self, days):
        self.day += timedelta(days)
        draw, changes = self.draw, dict.fromkeys(flood.id for flood in self.open)
        what = draw(st.sampled_from(["start", "silent", "silent", "grew", "turn", "merge", "end"]))
        if what == "start" or not self.open:
            flood = Flood(f"e{next(self.names)}-", draw(st.sampled_from(["unusual", "seasonal"])))
            self.floods[flood.id], changes[flood.id] = flood, "started"
        else:
            flood = self.open[draw(st.integers(0, len(self.open) - 1))]
            others = [each for each in self.open if each is not flood]
            if what == "end":
                flood.is_open, changes[flood.id] = False, "ended"
            elif what == "merge" and others:
                flood, gone = sorted([flood, others[0]], key=lambda each: each.kind != "unusual")
                flood.merged_from += (gone.id, *gone.merged_from)
                flood.reached |= gone.reached
                gone.is_open, gone.goes_on_as, changes[gone.id] = False, flood, "merged"
                changes[flood.id] = draw(st.sampled_from([None, "grew"]))
            elif what == "turn" and flood.kind == "seasonal":
                flood.kind, changes[flood.id] = "unusual", "turned_unusual"
            elif what == "grew":
                changes[flood.id] = "grew"
        if flood.is_open:
            flood.places = draw(st.sets(st.integers(0, len(PLACES) - 1), min_size=1, max_size=3))
            flood.reached |= flood.places
            flood.size_km2 = draw(st.sampled_from([1000, 2000, 3000]))
            counts = [(4999, 0), (0, 0), (5000, 0), (None, 0), (10, 40)]
            flood.people, flood.uncounted_km2 = draw(st.sampled_from(counts))
        for each in map(self.floods.get, changes):
            self.store(each, changes[each.id], merged_into=each.goes_on_as and each.goes_on_as.id)
        if self.mode == "live":
            self.note_what_is_owed()

    def note_what_is_owed(self):
        for subscriber in self.subscribers:
            subscriber.owed |= {f.id for f in self.open if subscriber.is_met(f)}

    def notify(self, *, is_catching_up=False):
        for subscriber in self.subscribers:
            before = len(subscriber.deliveries)
            subscriber.listen(self.now, is_live=self.mode == "live", is_catching_up=is_catching_up)
            for delivery in subscriber.deliveries[before:]:
                data = self.sent(delivery).data
                assert data.mode == "live"
                assert not data.is_open or (self.now.date() - data.window_end).days <= MAX_AGE_DAYS

    def sent(self, delivery):
        return delivery.restated or self.monitor.events.alerts(delivery.position, 1)[0]

    def check_that_standing_floods_are_known(self):
        self.note_what_is_owed()
        self.notify()
        for subscriber in self.subscribers:
            heard = {self.floods[each.event_id].last.id for each in subscriber.deliveries}
            assert {f.id for f in self.open if subscriber.is_met(f)} <= heard

    def go_on(self):
        what = self.draw(st.sampled_from(["day", "day", "unheard", "join", "outage", "replay"]))
        if what == "join":
            self.subscribe()
        elif what in ("day", "unheard"):
            self.now += timedelta(1)
            self.map_a_day(1)
        else:
            steps = self.draw(st.integers(1, 5))
            self.now += timedelta(6 * steps)
            self.mode = "replay" if what == "replay" else "live"
            for _ in range(steps):
                self.map_a_day(6)
                if self.draw(st.booleans()):
                    self.notify(is_catching_up=True)
            self.mode = "live"
        if what != "unheard":
            self.check_that_standing_floods_are_known()

    def end_all(self):
        self.now, self.day = self.now + timedelta(1), self.day + timedelta(1)
        for flood in self.open:
            flood.is_open = False
            self.store(flood, "ended")
        self.notify()


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_whoever_a_live_flood_meets_hears_of_it_once_and_hears_of_its_end(monitor, data):
    redis = monitor.state.redis
    for key in redis.keys(monitor.state.key("*")):
        redis.delete(key)
    history = History(monitor, data.draw)
    history.subscribe()
    history.subscribe()
    for _ in range(12):
        history.go_on()
    history.end_all()

    floods = history.floods
    for subscriber in history.subscribers:
        sent = subscriber.deliveries
        assert len({each.position for each in sent}) == len(sent)
        ends = [each.event_id for each in sent if history.sent(each).type == "flood.ended"]
        heard = {floods[each.event_id].last.id for each in sent}
        assert sorted(ends) == sorted(heard)
        assert {floods[name].last.id for name in subscriber.owed} <= heard
        for flood in floods.values():
            own = [each for each in sent if each.event_id == flood.id]
            assert not any(each.is_first for each in own[1:])
        for name in heard:
            assert next(d for d in sent if floods[d.event_id].last.id == name).is_first
            parts = [state for state in history.states if floods[state.id].last.id == name]
            assert any(subscriber.is_met(state) for state in parts)
