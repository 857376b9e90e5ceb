"""Floods as they are shown to those who have not asked for seasonal ones.

To them an event starts when it turns unusual, and nothing refers to what went before.
"""

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

from floodglint.schemas.alerts import Alert, EventState
from floodglint.schemas.events import AlertType, Change

_State = TypeVar("_State", bound=EventState)

SeasonalPast: TypeAlias = Mapping[str, int | None]
"""For events that began as seasonal: how many alerts they raised before they turned unusual, or
None if they have not."""


def unusual_state(state: _State, past: SeasonalPast) -> _State:
    """`state` is of kind unusual. `past` covers its event and those that have joined it."""
    joined = (each for each in state.merged_from if past.get(each, 0) is not None)
    return state.model_copy(
        update={
            "change": Change.STARTED if state.change is Change.TURNED_UNUSUAL else state.change,
            "started": state.unusual_since or state.started,
            "unusual_since": None,
            "merged_from": tuple(joined),
        }
    )


def unusual_alert(alert: Alert, past: SeasonalPast) -> Alert:
    """The same for an alert. It keeps its id."""
    sequence = alert.data.sequence - (past.get(alert.data.event_id) or 0)
    data = unusual_state(alert.data, past).model_copy(update={"sequence": sequence})
    has_turned = alert.data.change is Change.TURNED_UNUSUAL
    type_ = AlertType.STARTED if has_turned else alert.type
    return Alert(type=type_, timestamp=alert.timestamp, data=data)
