"""The stored events and alerts, as they are listed for someone who asks for one kind or both."""

from collections.abc import Sequence

from floodglint.common.alerting.unusual import unusual_alert, unusual_state
from floodglint.common.alerting.wording import Wording, event_headline
from floodglint.common.store.events import EventStore
from floodglint.schemas.alerts import Alert, EventState, KindChoice
from floodglint.schemas.events import Kind


class KindView:
    """Each choice has its own list of alerts, in which positions never change.

    Headlines are written here, since they differ with the choice.
    """

    def __init__(self, events: EventStore, choice: KindChoice = KindChoice.UNUSUAL) -> None:
        self._events = events
        self._kind = None if choice is KindChoice.ALL else Kind(choice)

    def alert_count(self) -> int:
        if self._kind is None:
            return self._events.alert_count()
        return self._events.alert_count_of(self._kind)

    def alerts(self, start: int = 0, limit: int | None = None) -> list[Alert]:
        if self._kind is None:
            return self.shown_alerts(self._events.alerts(start, limit))
        return self.shown_alerts(self._events.alerts_of(self._kind, start, limit))

    def history(self, event_id: str) -> list[EventState]:
        """To name a seasonal event is to ask for it."""
        history = self._events.history(event_id)
        if history and self._hides_past(history[-1]):
            history = [each for each in history if each.kind is Kind.UNUSUAL]
        return self.shown_states(history)

    def shown_alerts(self, stored: Sequence[Alert]) -> list[Alert]:
        past = self._events.seasonal_past(each.data for each in stored)
        shown = (unusual_alert(a, past) if self._hides_past(a.data) else a for a in stored)
        return [
            each.model_copy(update={"data": _headed(each.data, Wording(each, None).headline)})
            for each in shown
        ]

    def shown_states(self, stored: Sequence[EventState]) -> list[EventState]:
        past = self._events.seasonal_past(stored)
        shown = (unusual_state(s, past) if self._hides_past(s) else s for s in stored)
        return [_headed(each, event_headline(each)) for each in shown]

    def _hides_past(self, state: EventState) -> bool:
        return self._kind is Kind.UNUSUAL and state.kind is Kind.UNUSUAL


def _headed(state: EventState, headline: str) -> EventState:
    return state.model_copy(update={"headline": headline})
