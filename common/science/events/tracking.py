"""From maps to flood events: when one starts, what it becomes, and what is worth an alert."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.detection.floodmap import UNKNOWN, Evidence, FloodMap
from floodglint.common.science.events.flood_cells import (
    FloodCells,
    confidence,
    flood_cells_of,
    observables,
)
from floodglint.common.science.lattice import cell_sets
from floodglint.common.science.lattice.cell_sets import NO_CELLS, Cells, area_km2, pack, unpack
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.common.science.lattice.tiles import group_by
from floodglint.schemas.detection import EventSettings
from floodglint.schemas.events import AlertType, Announced, Change, FloodEvent, FloodSummary
from floodglint.schemas.maps import FloodClass
from floodglint.schemas.window import WINDOW_DAYS, window_start

# Paddies and marshes within a flood may stay wet for most of the year. They must not hold it open.
_RESIDUE_OF_PEAK: Final = 0.1

_STILL_WET: Final = (FloodClass.RECURRING_FLOOD, FloodClass.WATER_NO_BASELINE)


@dataclass(frozen=True)
class EventChange:
    event: FloodEvent
    announce: AlertType | None
    """None: store it silently."""


def footprint(event: FloodEvent) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The lattice rows and columns of an event's cells, or of where it last was."""
    rows, cols = cell_sets.rows_and_cols(unpack(event.cells))
    return rows.astype(np.int32), cols.astype(np.int32)


def greatest_extent(event: FloodEvent) -> Cells:
    """Every cell that an event has ever covered."""
    return unpack(event.reached or event.cells)


def track(
    events: Sequence[FloodEvent],
    maps: Iterable[FloodMap],
    window_end: date,
    settings: EventSettings,
) -> list[EventChange]:
    """What a window's maps change in the open events, and the events that they start.

    `maps` must hold every cell of unusual flood, and every event's footprint that has a map. The
    same maps a second time change nothing.
    """
    events = sorted(events, key=lambda e: (e.summary.started, -e.summary.peak_area_km2, e.event_id))
    grounds = {event.event_id: unpack(event.cells) for event in events}
    flooded, seen = flood_cells_of(maps, _union(grounds.values()))
    cell_groups, event_groups = cell_sets.link(
        flooded["cell"], list(grounds.values()), settings.join_km
    )
    patches = {group: flooded[members] for group, members in group_by(cell_groups)}

    changes = []
    for group, members in group_by(event_groups):
        joined = [events[member] for member in members]
        ground = _union(grounds[event.event_id] for event in joined)
        cells_seen = seen[np.searchsorted(seen["cell"], ground)]
        change = _follow(joined, patches.pop(group, flooded[:0]), cells_seen, window_end, settings)
        if change.event != joined[0]:
            changes.append(change)
        changes += [_merged(event, change.event) for event in joined[1:]]

    taken = {name for event in events for name in (event.event_id, *event.summary.merged_from)}
    for patch in patches.values():
        confirmed = patch["cell"][patch["evidence"] & Evidence.CONFIRMED > 0]
        if len(confirmed) and area_km2(confirmed) >= settings.start_area_km2:
            changes.append(_start(_new_id(confirmed, window_end, taken), patch, window_end))
    return changes


def _start(event_id: str, flooded: FloodCells, window_end: date) -> EventChange:
    summary = FloodSummary(
        event_id=event_id,
        change=Change.STARTED,
        started=window_end,
        window_start=window_start(window_end),
        window_end=window_end,
        newest_observation=_newest(flooded, window_end) or window_start(window_end),
        area_km2=area_km2(flooded["cell"]),
        peak_area_km2=area_km2(flooded["cell"]),
        **_place(flooded["cell"]),
        **_support(flooded),
    )
    event = FloodEvent(
        event_id=event_id,
        is_open=True,
        summary=summary,
        announced=_announced(summary),
        cells=pack(flooded["cell"]),
        reached=pack(flooded["cell"]),
    )
    return EventChange(event, AlertType.STARTED)


def _follow(
    joined: Sequence[FloodEvent],
    flooded: FloodCells,
    ground: FloodCells,
    window_end: date,
    settings: EventSettings,
) -> EventChange:
    """Carry the first of `joined` on, given their unusual water and the state of their ground."""
    event, before = joined[0], joined[0].summary
    undrained = _union(unpack(e.cells if e.undrained is None else e.undrained) for e in joined)
    left = ground[np.isin(ground["cell"], undrained)]
    unobserved = left["cell"][left["flood_class"] == FloodClass.INSUFFICIENT_DATA]
    recurring = left["cell"][np.isin(left["flood_class"], _STILL_WET)]
    flood = _union([flooded["cell"], unobserved])
    wet = _union([flood, recurring])

    peak_km2 = max(area_km2(flooded["cell"]), *(e.summary.peak_area_km2 for e in joined))
    residue_km2 = max(settings.end_area_km2, _RESIDUE_OF_PEAK * peak_km2)
    is_dry = area_km2(flood) < settings.end_area_km2 and area_km2(wet) < residue_km2
    newest = _newest(flooded if len(flooded) else ground, window_end)
    absorbed = (name for e in joined[1:] for name in (e.event_id, *e.summary.merged_from))
    summary = before.model_copy(
        update={
            "window_start": window_start(window_end),
            "window_end": window_end,
            "newest_observation": newest or before.newest_observation,
            "area_km2": area_km2(flooded["cell"]),
            "unobserved_km2": area_km2(unobserved),
            "recurring_km2": area_km2(recurring),
            "peak_area_km2": peak_km2,
            "merged_from": (*before.merged_from, *absorbed),
            **({} if is_dry else _place(flood if len(flood) else wet)),
            **({} if is_dry or not len(flooded) else _support(flooded)),
        }
    )
    if is_dry:
        # Its last ground is kept, so that water which comes back is the same flood.
        cells, dry_since = _union([ground["cell"], wet]), event.dry_since or window_end
        in_view = np.mean(ground["flood_class"] != FloodClass.INSUFFICIENT_DATA) >= 0.5
        is_over = in_view and (window_end - dry_since).days >= settings.end_days
        change = Change.ENDED if is_over else None
    else:
        cells, dry_since = wet, None
        change = _material_change(summary, event.announced, settings)
    event = event.model_copy(
        update={
            "is_open": change is not Change.ENDED,
            "summary": summary.model_copy(update={"change": change or before.change}),
            "announced": _announced(summary) if change else event.announced,
            "cells": pack(cells),
            "reached": pack(_union([wet, *map(greatest_extent, joined)])),
            "undrained": pack(wet) if is_dry else None,
            "dry_since": dry_since,
        }
    )
    kind = AlertType.UPDATED if event.is_open else AlertType.ENDED
    return EventChange(event, kind if change else None)


def _material_change(now: FloodSummary, told: Announced, settings: EventSettings) -> Change | None:
    def differs(smaller_km2: float, larger_km2: float, opposite: Change) -> bool:
        # A second alert on one window, or one that takes back the last, needs twice the reason.
        again = now.window_end == told.window_end or now.change is opposite
        ratio = settings.material_ratio ** (2 if again else 1)
        return larger_km2 >= max(ratio * smaller_km2, smaller_km2 + settings.start_area_km2)

    if differs(told.area_km2, now.area_km2, Change.SHRANK):
        return Change.GREW
    # Ground that has gone out of view has not drained.
    if differs(now.area_km2 + now.unobserved_km2, told.area_km2, Change.GREW):
        return Change.SHRANK
    if now.window_end == told.window_end or now.area_km2 < max(
        settings.start_area_km2, now.unobserved_km2
    ):
        return None
    width_km = max(2 * settings.join_km, math.sqrt(now.area_km2))
    if cell_sets.distance_km(now.centroid, told.centroid) > width_km:
        return Change.MOVED
    if round(now.confidence - told.confidence, 2) >= settings.material_confidence:
        return Change.CONFIRMED
    return None


def _merged(event: FloodEvent, into: FloodEvent) -> EventChange:
    summary = event.summary.model_copy(
        update={
            "change": Change.MERGED,
            "merged_into": into.event_id,
            "window_start": into.summary.window_start,
            "window_end": into.summary.window_end,
        }
    )
    return EventChange(
        event.model_copy(update={"is_open": False, "summary": summary}), AlertType.UPDATED
    )


def _new_id(confirmed: Cells, window_end: date, taken: Collection[str]) -> str:
    """The day and one of its own cells, such as 20220710-2683N-06755E for 26.83°N 67.55°E."""
    lats, lons = LATTICE.centres(*cell_sets.rows_and_cols(confirmed[[len(confirmed) // 2]]))
    lat, lon = round(100 * lats.item()), round(100 * lons.item())
    name = f"{window_end:%Y%m%d}-{abs(lat):04}{'NS'[lat < 0]}-{abs(lon):05}{'EW'[lon < 0]}"
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(each for each in names if each not in taken)


def _announced(summary: FloodSummary) -> Announced:
    return Announced(
        window_end=summary.window_end,
        area_km2=summary.area_km2 + summary.unobserved_km2,
        centroid=summary.centroid,
        confidence=summary.confidence,
    )


def _place(cells: Cells) -> dict[str, Any]:
    return {"bbox": cell_sets.bounds(cells), "centroid": cell_sets.centroid(cells)}


def _support(flooded: FloodCells) -> dict[str, Any]:
    score, notes = confidence(flooded)
    return {"confidence": score, "confidence_notes": notes, "evidence": observables(flooded)}


def _newest(cells_seen: FloodCells, window_end: date) -> date | None:
    age_days = int(cells_seen["age_days"].min(initial=UNKNOWN))
    return window_end - timedelta(age_days) if age_days < WINDOW_DAYS else None


def _union(sets: Iterable[Cells]) -> Cells:
    # The sets are ascending already, so a merging sort is far faster than np.unique's hashing.
    cells = np.sort(np.concatenate([NO_CELLS, *sets]), kind="stable")
    return cells[np.diff(cells, prepend=-1) > 0]
