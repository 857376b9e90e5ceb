"""What routing needs to know of the floods, read once for all subscriptions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from floodglint.common.science.lattice.cell_sets import NO_CELLS, Cells, unpack
from floodglint.common.store.events import EventStore
from floodglint.schemas.alerts import EventState
from floodglint.schemas.maps import Mode


@dataclass(frozen=True)
class StandingFlood:
    """An open flood of a live monitor, with water on the latest map."""

    state: EventState
    position: int
    """Of its latest alert."""


class Floods:
    """Make a new one for each round of routing: it remembers what it has read."""

    def __init__(
        self, events: EventStore, *, is_live: bool, is_catching_up: Callable[[], bool]
    ) -> None:
        self._events, self._is_live = events, is_live
        self.is_catching_up = cache(is_catching_up)
        self.alerts, self.history = cache(events.alerts), cache(events.history)
        self._event, self._unpack = cache(events.event), cache(unpack)
        self._outline = cache(events.outline)

    @cached_property
    def standing(self) -> list[StandingFlood]:
        """What a replay left open counts as live once the monitor is."""
        modes = (Mode.LIVE, Mode.REPLAY) if self._is_live else (Mode.LIVE,)
        found = (
            StandingFlood(state.model_copy(update={"mode": Mode.LIVE}), position)
            for state, position in self._events.open_states()
            if state.mode in modes and self._is_wet(state.event_id)
        )
        return sorted(found, key=lambda flood: flood.position)

    def is_open(self, event_id: str) -> bool:
        return bool((event := self._event(event_id)) and event.is_open)

    def cells(self, state: EventState) -> Cells:
        """For an earlier window whose outline is not kept, all that the flood has covered."""
        if outline := self._outline(state.event_id, state.window_end):
            return outline.cells
        if (event := self._event(state.event_id)) is None:
            return NO_CELLS
        is_latest = event.summary.window_end == state.window_end
        return self._unpack(event.cells if is_latest else event.reached or event.cells)

    def _is_wet(self, event_id: str) -> bool:
        """An event stays open for some days after it has drained."""
        return bool((event := self._event(event_id)) and event.dry_since is None)
