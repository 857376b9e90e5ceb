"""All that a brief says. It is plain text, which each format must escape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Final

from floodglint.common.brief.facts import Brief
from floodglint.common.exposure.counting import DistrictRow
from floodglint.common.exposure.describing import place_of
from floodglint.common.formats.maps.landmarks import CREDIT
from floodglint.common.formats.maps.product import SIMULATED_NOTICE
from floodglint.common.phrases import area_words, counted, day_words, listed, people_words, rounded
from floodglint.schemas.events import Change, Kind
from floodglint.schemas.exposure import DistrictExposure, ExposureKind
from floodglint.schemas.maps import Mode
from floodglint.schemas.mission import MISSION
from floodglint.schemas.window import WINDOW_DAYS

MAX_MAPS: Final = 4

_ROWS: Final = 10
_FILES_NAMED: Final = 2
_NOTICES: Final = {Mode.REPLAY: "REPLAY of past data", Mode.SIMULATED: SIMULATED_NOTICE}


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    unit: str
    note: str


@dataclass(frozen=True)
class BriefWords:
    title: str
    notice: str
    """Empty if the data is live."""
    summary: str
    age: str
    figures: list[KeyFigure]
    zones: str
    """What the outlines and rows are of: "District" or "Province"."""
    table_title: str
    columns: list[str]
    rows: list[list[str]]
    named: list[DistrictRow]
    """Those of `rows`, but for a last row that sums the others."""
    table_note: str
    course_title: str
    limits: list[str]
    credits: str


def words_of(brief: Brief, today: date) -> BriefWords:
    total, districts = brief.count.total, brief.count.districts
    wet = [row for row in districts if row.figures.flooded_km2 >= 0.5]
    unseen = sorted(
        (row for row in districts if row.figures.unobserved_km2 >= 0.5),
        key=lambda row: -row.figures.unobserved_km2,
    )
    ranked = wet + [row for row in unseen if row not in wet]
    ranked = ranked or sorted(districts, key=lambda row: -row.mapped_km2)
    named = ranked[:_ROWS]
    own = set(brief.exposure.districts.districts)
    zones = "District" if any(row.district in own for row in districts) else "Province"
    has_people = total.people is not None
    row_of = partial(_row, has_people=has_people, is_unjudged=_is_unjudged(brief))
    rows = [row_of(row.figures.name, [row.figures]) for row in named]
    if others := [row.figures for row in districts if row not in named]:
        rows.append(row_of(counted(len(others), "other"), others))
    ranking = "most flooded" if wet else "least observed" if unseen else "covered"
    return BriefWords(
        title=_title(brief),
        notice=_NOTICES.get(brief.info.mode, ""),
        summary=" ".join(_summary(brief)),
        age=_age(brief, today),
        figures=list(_figures(brief)),
        zones=zones,
        table_title=f"{zones}s {ranking}",
        columns=[zones, "Flooded", "Unusual", "Unobserved", *["People"] * has_people],
        rows=rows,
        named=named,
        table_note="Areas in km². "
        + (
            "People living in the flooded area are an upper figure."
            if has_people
            else "People are not counted."
        ),
        course_title="Course of the flood, km²" if brief.event else "Flood water over time, km²",
        limits=list(_limits(brief)),
        credits=" ".join(_credits(brief)),
    )


def _title(brief: Brief) -> str:
    count, event = brief.count, brief.event
    place = place_of(count) or (event.place if event else "") or _covered_place(brief)
    flood = "Seasonal flood" if brief.kind is Kind.SEASONAL else "Flood"
    if event and event.change is Change.ENDED:
        return f"{flood} {place}: ended"
    if brief.kind and not count.total.flooded_km2 and count.total.unobserved_km2:
        return f"{flood} {place}: now unobserved"
    if brief.kind:
        return f"{flood} {place}"
    if count.total.flooded_km2:
        return f"Patches of flood water {place}"
    if _is_blind(brief):
        return f"No observations {place}"
    return f"Water with no baseline {place}" if brief.unjudged_km2 else f"No flood seen {place}"


def _covered_place(brief: Brief) -> str:
    rows = sorted(brief.count.provinces, key=lambda row: -row.mapped_km2)
    countries = list(dict.fromkeys(row.district.country for row in rows))
    if not rows:
        return f"in {brief.areas[0].box}"
    if len(rows) <= 2 and len(countries) == 1:
        return f"in {listed([row.district.name for row in rows])}, {countries[0]}"
    return f"in the watched part of {listed(countries[:3] + ['others'] * (len(countries) > 3))}"


def _is_blind(brief: Brief) -> bool:
    rows = brief.count.districts
    return all(row.mapped_km2 - row.figures.unobserved_km2 < 0.5 for row in rows)


def _is_unjudged(brief: Brief) -> bool:
    """Whether a figure of 0 would stand beside water that may be flood."""
    return bool(brief.unjudged_km2 and not brief.count.total.flooded_km2)


def _summary(brief: Brief) -> Iterator[str]:
    day, event = brief.info.window_end, brief.event
    if event:
        yield f"Event {event.event_id}, first mapped on {day_words(event.started)}."
        if event.merged_into:
            yield f"It has joined event {event.merged_into}, and is not over."
        elif event.change is Change.UNWATCHED:
            yield "Its region is no longer watched; the water may still be there."
        elif brief.ended:
            yield f"It was followed until {day_words(brief.ended)}."
        yield f"Confidence {event.confidence:.2f} out of 1."
    elif brief.kind is None and brief.count.total.flooded_km2:
        yield "None of this water is part of a flood event."
    if brief.kind is Kind.SEASONAL:
        yield "Such a flood comes here in most years."
    judged = [each for each in brief.course if each.is_judged]
    before = [each for each in judged if each.day < day]
    now = next((each for each in judged if each.day == day), None)
    if now and before and (now.flooded_km2 or before[-1].flooded_km2):
        last = before[-1]
        change = now.flooded_km2 - last.flooded_km2
        more = "more" if change > 0 else "less"
        trend = f"{area_words(rounded(abs(change), 2))} km² {more} flood water than"
        caveat = ", with much ground unobserved" * (now.is_partly_seen or last.is_partly_seen)
        trend = trend if abs(change) >= 1 else "as much flood water as"
        yield f"It shows {trend} on {day_words(last.day)}{caveat}."
    peak = max(brief.course, key=lambda each: each.flooded_km2, default=None)
    if peak and peak.flooded_km2 and len(brief.course) > 1:
        if peak.day == day:
            yield "That is the peak of the period charted."
        else:
            yield (
                f"The charted peak is {area_words(peak.flooded_km2)} km², on {day_words(peak.day)}."
            )


def _age(brief: Brief, today: date) -> str:
    info = brief.info
    window = f"Map of {day_words(info.window_start)} to {day_words(info.window_end)}."
    if info.newest_sample is None:
        return f"{window} It holds no observations."
    newest = info.newest_sample.date()
    age = f"{counted(max((today - newest).days, 0), 'day')} old on {day_words(today)}"
    return f"{window} Newest observation {day_words(newest)}: {age}."


def _figures(brief: Brief) -> Iterator[KeyFigure]:
    total, is_blind = brief.count.total, not brief.count.total.flooded_km2 and _is_blind(brief)
    is_unknown = is_blind or _is_unjudged(brief)

    def area(label: str, area_km2: float | None, note: str) -> KeyFigure:
        if area_km2 is None:
            return KeyFigure(label, "Unknown", "", note)
        return KeyFigure(label, area_words(area_km2), "km²", note)

    whole = "the whole flood" if brief.event else "all on this map"
    yield area("Flood water", None if is_unknown else total.flooded_km2, whole)
    yield area("Unusual part", None if is_unknown else total.unusual_km2, "wetter than usual")
    known = "to expect at this date" if brief.usual_km2 is not None else "for this season"
    yield area("Usual size", brief.usual_km2, known)
    if total.people is None or is_unknown:
        why = "no baseline" if is_unknown else "no population data"
        why = "nothing was observed" if is_blind else why
        yield KeyFigure("People living in it", "Not counted", "", why)
    else:
        number, _, unit = people_words(total.people).partition(" ")
        yield KeyFigure("People living in it", number, unit, "an upper figure")
    note = "flooded when last seen" if brief.event else "may be wet or dry"
    yield area("Unobserved", total.unobserved_km2, note)


def _row(
    name: str, figures: Sequence[DistrictExposure], *, has_people: bool, is_unjudged: bool
) -> list[str]:
    areas = zip(*((f.flooded_km2, f.unusual_km2, f.unobserved_km2) for f in figures), strict=True)
    flooded, unusual, unobserved = (area_words(sum(column)) for column in areas)
    known = [each.people for each in figures if each.people is not None]
    people = f"{rounded(sum(known), 2):,.0f}" if known else "no data"
    if is_unjudged:
        flooded = unusual = people = "unknown"
    return [name, flooded, unusual, unobserved, *[people] * has_people]


def _limits(brief: Brief) -> Iterator[str]:
    total = brief.count.total
    yield (
        f"This is not a life-safety warning, nor checked on the ground. A map joins {WINDOW_DAYS} "
        "days, so water can show after it has gone."
    )
    yield (
        "Cells are 2 km wide: small floods and depth are not seen. Unobserved ground is not dry "
        "ground, and is in no other figure."
    )
    if total.people is None:
        yield "People are not counted, since no population data has been imported for this ground."
    else:
        yield (
            "A flooded cell's people all count, though villages stand on its highest ground. "
            "They are not people harmed or displaced."
        )
        if total.uncounted_km2 >= 1:
            yield (
                f"{area_words(total.uncounted_km2)} km² of the water has no population data, "
                "so the whole may hold more people."
            )
    if brief.is_cut_off:
        yield "The water reaches the edge of the ground covered, so the whole flood may be larger."
    if brief.usual_km2 and brief.usual_km2 + total.unusual_km2 > 1.1 * total.flooded_km2 > 0:
        yield (
            "The unusual part and the usual size do not add up to the whole: usually wet ground "
            "can be unusually wet, or dry."
        )
    offshore_km2 = total.flooded_km2 - sum(row.figures.flooded_km2 for row in brief.count.districts)
    if offshore_km2 > max(1, total.flooded_km2 / 100):
        yield (
            f"{area_words(offshore_km2)} km² of the water is off the coast as drawn, and in no row."
        )
    if total.cropland_km2:
        yield f"Up to {area_words(total.cropland_km2)} km² of the flooded area is cropland."
    if brief.unjudged_km2:
        yield (
            f"{'Another ' * bool(total.flooded_km2)}{area_words(brief.unjudged_km2)} km² of water "
            "has no baseline to judge it by, and may be flood."
        )
    if brief.doubts:
        yield f"Reasons for doubt: {'; '.join(each.rstrip('.') for each in brief.doubts)}."
    if (unmapped := len(brief.areas) - MAX_MAPS) > 0:
        yield f"The figures include {counted(unmapped, 'more region')} with no map here."


def _credits(brief: Brief) -> Iterator[str]:
    is_simulated = brief.info.mode is Mode.SIMULATED
    source = "its simulator" if is_simulated else f"{MISSION.credit} Level 1"
    yield f"Made by floodglint from {source}. {CREDIT}"
    for kind in ExposureKind:
        if names := [each.name for each in brief.exposure.imports if each.kind is kind]:
            more = ["others"] * (len(names) > _FILES_NAMED)
            yield f"{kind.capitalize()}: {listed(names[-_FILES_NAMED:] + more)}."
    yield "Borders imply no view on any dispute."
