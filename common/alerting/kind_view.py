"""The stored events and alerts, as they are listed for someone who asks for one kind or both."""

from collections.abc import Sequence

from floodglint.common.alerting.unusual import unusual_alert, unusual_state
from floodglint.common.store.events import EventStore
from floodglint.schemas.alerts import Alert, EventState, KindChoice
from floodglint.schemas.events import Kind


class KindView:
    """Each choice has its own list of alerts, in which positions never change."""

    def __init__(self, events: EventStore, choice: KindChoice = KindChoice.UNUSUAL) -> None:
        self._events = events
        self._kind = None if choice is KindChoice.ALL else Kind(choice)

    def alert_count(self) -> int:
        if self._kind is None:
            return self._events.alert_count()
        return self._events.alert_count_of(self._kind)

    def alerts(self, start: int = 0, limit: int | None = None) -> list[Alert]:
        if self._kind is None:
            return self._events.alerts(start, limit)
        return self.shown_alerts(self._events.alerts_of(self._kind, start, limit))

    def history(self, event_id: str) -> list[EventState]:
        """To name a seasonal event is to ask for it."""
        history = self._events.history(event_id)
        if history and self._hides_past(history[-1]):
            return self.shown_states([each for each in history if each.kind is Kind.UNUSUAL])
        return history

    def shown_alerts(self, stored: Sequence[Alert]) -> list[Alert]:
        past = self._events.seasonal_past(each.data for each in stored)
        return [unusual_alert(a, past) if self._hides_past(a.data) else a for a in stored]

    def shown_states(self, stored: Sequence[EventState]) -> list[EventState]:
        past = self._events.seasonal_past(stored)
        return [unusual_state(s, past) if self._hides_past(s) else s for s in stored]

    def _hides_past(self, state: EventState) -> bool:
        return self._kind is Kind.UNUSUAL and state.kind is Kind.UNUSUAL
