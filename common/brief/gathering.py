"""Reading what a brief shows from a monitor's stores."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time
from itertools import combinations
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.brief.facts import NOT_COVERED, OTHER_FLOOD, Brief, CoursePoint
from floodglint.common.brief.scope import BriefScope
from floodglint.common.exposure.counting import exposure_of
from floodglint.common.exposure.outlines import is_followed, outline_of, state_on
from floodglint.common.exposure.tables import count_event, count_map
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.events.flood_cells import confidence, flood_cells_of, has_season
from floodglint.common.science.lattice.cell_sets import NO_CELLS, Cells, bounds, rows_and_cols
from floodglint.common.science.lattice.grid import LATTICE, Grid
from floodglint.common.science.lattice.tiles import tile_grid, tiles_over
from floodglint.schemas.events import Kind
from floodglint.schemas.maps import FLOOD_WATER, FloodClass, MapInfo

_COURSE_DAYS: Final = 180
"""How far a map's course reaches either side of its day, unless a period is asked for."""
_SEEN_SHARE: Final = 0.75
_LEAST_CONTEXT_CELLS: Final = 50


def gather(monitor: Monitor, scope: BriefScope) -> Brief:
    day = scope.shown_day(monitor)
    if scope.event_id is None:
        return _of_map(monitor, scope, day)
    return _of_event(monitor, scope, scope.event_id, day)


def _of_map(monitor: Monitor, scope: BriefScope, day: date) -> Brief:
    count, info = count_map(monitor, day, scope.box)
    ground = scope.ground(monitor)
    tiles = _tiles(ground)
    classes = [_classes(monitor, day, tile, ground) for tile in tiles]
    flooded, _, usually_wet = flood_cells_of(monitor.maps.tiles(day, tiles), NO_CELLS)
    flooded = flooded[_within(flooded["cell"], ground)]
    usual_km2 = _cells_km2(usually_wet[_within(usually_wet, ground)])
    # Maps of release 0.1 do not say what is usually wet.
    is_usual_known = any(True for _ in monitor.maps.tiles(day, tiles, ["season"])) and (
        has_season(flooded) if len(flooded) else usual_km2 > 0
    )
    days = scope.days(monitor)
    if not scope.is_period:
        days = [each for each in days if abs((each - day).days) <= _COURSE_DAYS]
    return Brief(
        info=info,
        count=count,
        exposure=exposure_of(monitor.directory),
        event=None,
        ended=None,
        kind=_gravest_kind(monitor, day, ground),
        usual_km2=usual_km2 if is_usual_known else None,
        unjudged_km2=sum(_area_km2(*each, [FloodClass.WATER_NO_BASELINE]) for each in classes),
        is_cut_off=_reaches_edge(flooded["cell"], ground),
        doubts=confidence(flooded)[1] if len(flooded) else (),
        areas=sorted(_apart(ground), key=lambda area: -_within(flooded["cell"], [area]).sum()),
        classes=classes,
        course=_course(monitor, days, ground),
    )


def _of_event(monitor: Monitor, scope: BriefScope, event_id: str, day: date) -> Brief:
    count, state, outline = count_event(monitor, event_id, day)
    history = monitor.events.history(event_id)
    area = Grid.covering(bounds(outline.cells) if len(outline.cells) else state.bbox)
    around = area.padded(max(*area.shape, _LEAST_CONTEXT_CELLS))
    regions = [Grid.covering(region) for region in monitor.directory.regions]
    # An outline outlives its map, and is then all that is known.
    ground = regions if monitor.maps.summaries(day) else []
    classes = [_classes(monitor, day, tile, ground) for tile in _tiles([around])]
    for grid, values in classes:
        values[np.isin(values, FLOOD_WATER)] = OTHER_FLOOD
        at = grid.index(*rows_and_cols(outline.cells))
        values.flat[at[at >= 0]] = outline.classes[at >= 0]
    newest = datetime.combine(state.newest_observation, time(), UTC)
    return Brief(
        info=MapInfo(window_end=day, mode=state.mode, newest_sample=newest),
        count=count,
        exposure=exposure_of(monitor.directory),
        event=state,
        ended=None if history[-1].is_open else history[-1].window_end,
        kind=state.kind,
        usual_km2=state.usual_km2,
        unjudged_km2=0,
        is_cut_off=_reaches_edge(outline.flooded, regions),
        doubts=state.confidence_notes,
        areas=[area.padded(max(area.shape) // 12 + 3)],
        classes=classes,
        course=[
            CoursePoint(
                each.window_end,
                each.flooded_km2,
                each.area_km2,
                each.flooded_km2 < _SEEN_SHARE * (each.flooded_km2 + each.unobserved_km2),
            )
            for each in history
            if scope.spans(each.window_end) and is_followed(each)
        ],
    )


def _course(monitor: Monitor, days: Sequence[date], ground: Sequence[Grid]) -> list[CoursePoint]:
    """A tile is read only where the ground is part of it; its summary has the rest."""
    tiles = _tiles(ground)
    regions = [Grid.covering(region) for region in monitor.directory.regions]
    is_cut = {t: not np.array_equal(_mask(t, ground), _mask(t, regions)) for t in tiles}
    judged = [each for each in FloodClass if each is not FloodClass.INSUFFICIENT_DATA]
    kinds = FLOOD_WATER, [FloodClass.UNUSUAL_FLOOD], judged, [FloodClass.WATER_NO_BASELINE]
    sums = np.zeros((len(days), len(kinds)))
    for row, day in zip(sums, days, strict=True):
        summaries = monitor.maps.summaries(day)
        for tile in summaries.keys() & tiles:
            if is_cut[tile]:
                classes = _classes(monitor, day, tile, ground)
                row += [_area_km2(*classes, kind) for kind in kinds]
            else:
                row += [sum(summaries[tile].areas_km2[each] for each in kind) for kind in kinds]
    enough_km2 = _SEEN_SHARE * float(sums[:, 2].max())
    course = []
    for day, (flooded_km2, unusual_km2, seen_km2, unjudged_km2) in zip(
        days, sums.tolist(), strict=True
    ):
        is_judged = bool(flooded_km2 or not unjudged_km2)
        is_partly_seen = seen_km2 <= enough_km2 or not is_judged
        course.append(CoursePoint(day, flooded_km2, unusual_km2, is_partly_seen, is_judged))
    return course


def _gravest_kind(monitor: Monitor, day: date, ground: Sequence[Grid]) -> Kind | None:
    kinds = set()
    for event in monitor.events.all_events():
        if event.summary.started <= day and (event.is_open or day < event.summary.window_end):
            history = monitor.events.history(event.event_id)
            if not history or history[0].window_end > day:
                continue
            outline = outline_of(monitor, state := state_on(history, day))
            if outline and _within(outline.cells[outline.classes != FloodClass.DRY], ground).any():
                kinds.add(state.kind)
    return next((kind for kind in (Kind.UNUSUAL, Kind.SEASONAL) if kind in kinds), None)


def _apart(ground: Sequence[Grid]) -> list[Grid]:
    """Parts share a map while they fill a third of it."""
    groups = [[part] for part in ground]
    while True:
        for one, other in combinations(groups, 2):
            if Grid.around(one + other).size <= 3 * sum(part.size for part in one + other):
                groups.remove(other)
                one += other
                break
        else:
            return [Grid.around(group) for group in groups]


def _tiles(grids: Iterable[Grid]) -> list[int]:
    return sorted({tile for grid in grids for tile in tiles_over(grid)})


def _mask(tile: int, ground: Sequence[Grid]) -> NDArray[np.bool_]:
    grid = tile_grid(tile)
    is_covered = np.zeros(grid.shape, np.bool_)
    for part in ground:
        grid.paste(is_covered, part, np.broadcast_to(True, part.shape))
    return is_covered


def _classes(
    monitor: Monitor, day: date, tile: int, ground: Sequence[Grid]
) -> tuple[Grid, NDArray[np.uint8]]:
    grid = tile_grid(tile)
    classes = np.full(grid.shape, FloodClass.INSUFFICIENT_DATA, np.uint8)
    for piece in monitor.maps.tiles(day, [tile], ["flood_class"]):
        grid.paste(classes, piece.grid, piece.flood_class)
    classes[~_mask(tile, ground)] = NOT_COVERED
    return grid, classes


def _within(cells: Cells, ground: Sequence[Grid]) -> NDArray[np.bool_]:
    rows, cols = rows_and_cols(cells)
    return np.asarray(np.any([part.index(rows, cols) >= 0 for part in ground], axis=0))


def _reaches_edge(cells: Cells, ground: Sequence[Grid]) -> bool:
    rows, cols = rows_and_cols(cells)
    steps = (-1, 0), (1, 0), (0, -1), (0, 1)
    beside = (LATTICE.index(rows + down, cols + across) for down, across in steps)
    return not all(_within(each, ground).all() for each in beside)


def _cells_km2(cells: Cells) -> float:
    return float(LATTICE.cell_area_km2(rows_and_cols(cells)[0]).sum())


def _area_km2(grid: Grid, classes: NDArray[np.uint8], wanted: Sequence[FloodClass]) -> float:
    return float(np.isin(classes, wanted).sum(axis=1) @ grid.areas_km2[:, 0])
