"""What a brief is asked to cover, and the stored days and ground that this comes to."""

from dataclasses import dataclass
from datetime import date

from floodglint.common.errors import NotFoundError, SettingsError
from floodglint.common.exposure.outlines import state_on
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.box import Box


@dataclass(frozen=True)
class BriefScope:
    day: date | None = None
    event_id: str | None = None
    box: Box | None = None
    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.event_id is not None and self.box:
            raise SettingsError("a brief is of an event or of a box; give only one of them")
        if self.first and self.last and self.first > self.last:
            raise SettingsError(f"from ({self.first}) is after to ({self.last})")
        if self.day and not self.spans(self.day):
            raise SettingsError(f"the date, {self.day}, is not between from and to")

    @property
    def is_period(self) -> bool:
        return bool(self.first or self.last)

    def spans(self, day: date) -> bool:
        return (self.first or date.min) <= day <= (self.last or date.max)

    def days(self, monitor: Monitor) -> list[date]:
        """The maps of the period, or the event's, oldest first. There is at least one."""
        if self.event_id is None:
            monitor.maps.info(self.day, monitor.directory.view(self.box))
            stored = monitor.maps.days()
        else:
            state_on(history := monitor.events.history(self.event_id), self.day)
            stored = [state.window_end for state in history]
        if days := list(filter(self.spans, stored)):
            return days
        whose = "the maps" if self.event_id is None else "the event's maps"
        raise NotFoundError(
            f"no map ends in that period; {whose} run from {stored[0]} to {stored[-1]}"
        )

    def shown_day(self, monitor: Monitor) -> date:
        """The day asked for, or else the last. An event that is over is shown at its largest."""
        days = self.days(monitor)
        if self.event_id is None:
            return self.day or days[-1]
        history = monitor.events.history(self.event_id)
        state = state_on(history, self.day or days[-1])
        if not (self.day or state.is_open):
            spanned = (each for each in history if self.spans(each.window_end))
            state = max(spanned, key=lambda each: each.flooded_km2)
        return state.window_end

    def ground(self, monitor: Monitor) -> list[Grid]:
        """The watched ground within the box. Its parts may overlap."""
        view = monitor.directory.view(self.box)
        regions = map(Grid.covering, monitor.directory.regions)
        return [part for region in regions for part in view.overlaps(region)]
