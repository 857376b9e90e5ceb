"""Finding events by place, time and state, a page at a time. `events` describes the keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Final

from floodglint.common.alerting.areas import boxes_touch
from floodglint.common.alerting.kind_view import KindView
from floodglint.common.errors import SettingsError
from floodglint.common.store.events import EventStore
from floodglint.common.store.state import State
from floodglint.schemas.alerts import EventState, KindChoice
from floodglint.schemas.box import Box

_LARGEST_BATCH: Final = 1000
"""Listings fetched at once: this bounds our memory, and how long Redis serves no one else."""


@dataclass(frozen=True)
class EventFilter:
    box: Box | None = None
    """Events whose own box touches this one."""
    since: date | None = None
    """Events that had not ended before this day."""
    until: date | None = None
    """Events that had started by this day."""
    is_open: bool | None = None
    kind: KindChoice = KindChoice.UNUSUAL

    def admits(self, event: EventState) -> bool:
        return (
            self.is_open in (None, event.is_open)
            and event.kind in self.kind.kinds
            and (self.since is None or event.is_open or event.window_end >= self.since)
            and (self.until is None or event.started <= self.until)
            and (self.box is None or boxes_touch(self.box, event.bbox))
        )


class EventList:
    def __init__(self, state: State) -> None:
        self._key, self._events = state.key, EventStore(state)
        self._page = state.script("events_page")

    def page(
        self, wanted: EventFilter, limit: int, after: str | None = None
    ) -> tuple[list[EventState], bool]:
        """Events from the newest backwards, and whether there are more.

        `after` is the last event of the page before. Events that start meanwhile do not shift the
        pages, so none is listed twice or passed over.
        """
        events = self._scan(wanted, after, limit + 1)
        found = list(islice(filter(wanted.admits, events), limit + 1))
        return found[:limit], len(found) > limit

    def every(self, wanted: EventFilter, after: str | None = None) -> Iterator[EventState]:
        """The same without pages."""
        return filter(wanted.admits, self._scan(wanted, after, _LARGEST_BATCH))

    def _scan(self, wanted: EventFilter, after: str | None, count: int) -> Iterator[EventState]:
        order = "order" if wanted.kind is KindChoice.UNUSUAL else "order:all"
        keys = [self._key("events", name) for name in (order, "order", "open", "listing")]
        shown = KindView(self._events, wanted.kind).shown_states
        while True:
            listings = self._page(after or "", count, "open" if wanted.is_open else "", keys=keys)
            if listings is None:
                raise SettingsError("after: there is no such event; start from the first page")
            for event in shown([EventState.model_validate_json(each) for each in listings]):
                after = event.event_id
                yield event
            if len(listings) < count:
                return
            count = min(4 * count, _LARGEST_BATCH)
