"""How long work tells its caller what it is doing, without knowing of terminals."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Final, TypeAlias, TypeVar

if TYPE_CHECKING:
    from floodglint.schemas.alerts import Alert

_log = logging.getLogger(__name__)

Item = TypeVar("Item")

Watch: TypeAlias = Callable[[Sequence[Any], str], Iterable[Any]]
"""Passes items through, given what is being done with them, as `Reporter.progress` does."""


def unwatched(items: Sequence[Any], _description: str) -> Iterable[Any]:
    return items


class Reporter:
    """Receives messages and progress while work runs. This one logs; the command line's prints."""

    def say(self, message: str) -> None:
        _log.info("%s", message)

    def warn(self, message: str) -> None:
        _log.warning("%s", message)

    def error(self, error: BaseException) -> None:
        """One input failed, and the work goes on with the others."""
        _log.error("%s", error)

    def alert(self, alert: "Alert") -> None:
        _log.info("%s: event %s", alert.type, alert.data.event_id)

    def progress(
        self, items: Iterable[Item], description: str, total: int | None = None
    ) -> Iterable[Item]:
        return items


LOG: Final = Reporter()
