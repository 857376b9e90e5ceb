"""An alert in plain words, which make sense to someone who has read no earlier one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Final

from floodglint.common.alerting.place_words import long_place, short_place, towns_of
from floodglint.common.phrases import area_words, day_words, listed, people_words
from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.events import AlertType, Change, Kind
from floodglint.schemas.exposure import NearbyTown
from floodglint.schemas.maps import Mode
from floodglint.schemas.mission import MISSION

_DISTRICTS: Final = 3
_MAX_NOTES_CHARACTERS: Final = 1000
_NOTABLE_SHARE: Final = 0.03
"""Unseen or seasonal water that is less than this share of the flood is not worth a sentence."""


_EVIDENCE: Final = {"sr": "strength", "phpr": "coherence"}
_CHANGES: Final = {
    Change.GREW: "has grown to",
    Change.SHRANK: "has shrunk to",
    Change.MOVED: "has shifted, and covers",
    Change.CONFIRMED: "is now more certain, and covers",
    Change.TURNED_UNUSUAL: "has gone beyond what is usual, and covers",
}
_NOT_LIVE: Final = {
    Mode.REPLAY: ("Replay", "This is a replay of past data, not a current flood."),
    Mode.SIMULATED: ("Simulated", "This is simulated data, not a real flood."),
}
_TEST: Final = ("Test", "This is a test of your subscription, and the flood is made up.")


@dataclass(frozen=True)
class Wording:
    """The words of one message. They are plain text, which each format must escape."""

    alert: Alert
    today: date | None
    """What the data's age is counted to. None leaves the age out."""
    is_first: bool = False
    """The reader has not heard of this flood before."""
    is_test: bool = False
    is_restated: bool = False
    """The alert is sent after it was raised, with the flood as it then stood."""

    @property
    def towns(self) -> Sequence[NearbyTown]:
        return towns_of(self.alert.data)

    @property
    def place(self) -> str:
        """Such as "in Sindh, Pakistan, near Dadu, Sehwan and Moro"."""
        return long_place(self.alert.data)

    @property
    def headline(self) -> str:
        data = self.alert.data
        flood, area = _flood(data), _km2(data.flooded_km2)
        if self.is_first and data.change is Change.ENDED:
            headline = f"past {flood}: {_km2(data.peak_flooded_km2)} at most, now ended"
        elif not data.is_open:
            headline = _standing(data)
        elif self.is_restated:
            headline = f"continuing {flood}: {area}"
        elif self.alert.type is AlertType.STARTED:
            headline = f"new {flood}: {area}"
        elif self.is_first or data.change not in _CHANGES:
            headline = _standing(data)
        else:
            headline = f"{flood}, {_CHANGES[data.change]} {area}"
        return _marked(headline, self._caution)

    @property
    def description(self) -> str:
        caution = [self._caution[1]] if self._caution else []
        return " ".join([*caution, *self._what(), *self._when(), *self._how_sure()])

    @property
    def _caution(self) -> tuple[str, str] | None:
        return _TEST if self.is_test else _NOT_LIVE.get(self.alert.data.mode)

    def _what(self) -> Iterator[str]:
        data = self.alert.data
        where = f"{self.place} ({_position(*data.centroid)})"
        first_mapped = f"first mapped on {day_words(data.started)}"
        if data.change is Change.UNWATCHED:
            yield f"The region of the flood {where} is no longer watched."
            yield "The water may still be there, and no more alerts will come about it."
            yield f"It was {first_mapped}, and covered about {_km2(data.peak_flooded_km2)} at most."
            return
        if self.alert.type is AlertType.ENDED:
            yield f"{MISSION.name} satellites no longer see the flood {where}."
            yield f"It was {first_mapped}, and covered about {_km2(data.peak_flooded_km2)} at most."
            yield "Smaller patches of water may remain."
            if self.is_first:
                yield "It was over before you could be told, so this is your only alert about it."
            return
        if data.merged_into:
            yield f"The flood {where}, {first_mapped}, has joined another and is not over."
            yield f"Further alerts come under event {data.merged_into}."
            return
        area = _km2(data.flooded_km2)
        yield f"{MISSION.name} satellites saw about {area} of flood water {where}."
        yield from self._how_unusual()
        yield from self._who()
        if data.unobserved_km2 >= (self._notable_km2 if data.people is None else 1):
            yield (
                f"Another {_km2(data.unobserved_km2)} was flooded when last seen, "
                "and has too little new data to judge."
            )
        elif data.people is not None:
            yield "No ground of this flood is unobserved."
        if self.alert.type is AlertType.UPDATED or self.is_restated:
            peak = _km2(data.peak_flooded_km2)
            peaked = f", and peaked at {peak}" if peak != area else ""
            yield f"The flood was {first_mapped}{peaked}."
            if data.unusual_since:
                turned = day_words(data.unusual_since)
                yield f"It began as a seasonal flood, and turned unusual on {turned}."
            if self.is_first:
                yield "This is your first alert about it."
        if count := len(data.merged_from):
            yield f"It includes {count} flood{'s' * (count > 1)} that began separately."

    def _who(self) -> Iterator[str]:
        data = self.alert.data
        if len(wet := [each for each in data.districts if each.flooded_km2 >= 1]) > 1:
            worst = [f"{each.name} ({_km2(each.flooded_km2)})" for each in wet[:_DISTRICTS]]
            yield f"The most water is in {listed(worst)}."
        if data.cropland_km2 is not None and data.cropland_km2 >= 1:
            yield f"Up to {_km2(data.cropland_km2)} of the flooded area is cropland."
        if data.people is None:
            return
        yield (
            f"People living in the flooded area: about {people_words(data.people)}. "
            "That is an upper figure, since cells are 2 km wide and may be partly dry."
        )
        if data.uncounted_km2 >= 1:
            yield (
                f"It leaves out {_km2(data.uncounted_km2)} of the flood that has no population "
                "data, so the whole may be higher."
            )

    def _how_unusual(self) -> Iterator[str]:
        data = self.alert.data
        recurring_km2 = data.flooded_km2 - data.area_km2
        no_depth = "water is usual in this season, and its depth cannot be seen."
        if data.kind is Kind.SEASONAL:
            yield f"This is a seasonal flood: there, {no_depth}"
            if data.area_km2 >= self._notable_km2:
                yield f"About {_km2(data.area_km2)} of it is on ground that is usually dry."
        elif recurring_km2 < self._notable_km2:
            if data.area_km2 >= 1:
                share = "Nearly all" if recurring_km2 >= 1 else "All"
                yield f"{share} of it is unusual for the season."
        elif data.area_km2 < 1:
            yield f"None of it is unusual now: there, {no_depth}"
        else:
            yield f"About {_km2(data.area_km2)} of it is unusual. On the rest, {no_depth}"
        if data.usual_km2 is not None:
            usual = f"about {_km2(data.usual_km2)}" if data.usual_km2 >= 1 else "none"
            yield f"The flood water to expect there at this date is {usual}."

    @property
    def _notable_km2(self) -> float:
        return max(1, _NOTABLE_SHARE * self.alert.data.flooded_km2)

    def _when(self) -> Iterator[str]:
        data = self.alert.data
        yield (
            f"This comes from observations of {_span(data.window_start, data.window_end)}; "
            f"the newest here is from {self._dated(data.newest_observation)}."
        )

    def _how_sure(self) -> Iterator[str]:
        data = self.alert.data
        if self.alert.type is AlertType.ENDED or data.merged_into:
            return
        evidence = listed([_EVIDENCE[each] for each in data.evidence])
        basis = f", from the {evidence} of reflected GPS signals" if evidence else ""
        yield f"Confidence is {data.confidence:.2f} out of 1{basis}."
        if notes := "; ".join(note.rstrip(".") for note in data.confidence_notes):
            yield f"Reasons for doubt: {notes[:_MAX_NOTES_CHARACTERS]}."

    def _dated(self, day: date) -> str:
        if self.today is None or day > self.today:
            return day_words(day)
        days = (self.today - day).days
        ago = {0: "today", 1: "yesterday"}.get(days, f"{days:,} days ago")
        return f"{day_words(day)}, {ago}"


def event_headline(flood: EventState) -> str:
    """Of a flood as it stands, whatever its last alert was about."""
    return _marked(_standing(flood), _NOT_LIVE.get(flood.mode))


def _flood(flood: EventState) -> str:
    return f"{'seasonal ' * (flood.kind is Kind.SEASONAL)}flood {short_place(flood)}"


def _standing(flood: EventState) -> str:
    if flood.change is Change.UNWATCHED:
        return f"{_flood(flood)}, is no longer watched"
    if flood.merged_into:
        return f"{_flood(flood)}, has merged with another"
    return (
        f"{_flood(flood)}: {_km2(flood.flooded_km2)}"
        if flood.is_open
        else f"{_flood(flood)}, has ended"
    )


def _marked(headline: str, caution: tuple[str, str] | None) -> str:
    headline = headline[0].upper() + headline[1:]
    return f"[{caution[0]}] {headline}" if caution else headline


def _position(lon: float, lat: float) -> str:
    return f"{abs(lat):.2f}°{'NS'[lat < 0]} {abs(lon):.2f}°{'EW'[lon < 0]}"


def _km2(area_km2: float) -> str:
    return f"{area_words(area_km2)} km²"


def _span(first: date, last: date) -> str:
    words = 3 if first.year != last.year else 2 if first.month != last.month else 1
    return f"{' '.join(day_words(first).split()[:words])} to {day_words(last)}"
