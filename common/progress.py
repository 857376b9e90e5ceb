"""How long work tells its caller what it is doing, without knowing of terminals."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Final, TypeAlias, TypeVar

if TYPE_CHECKING:
    from floodglint.schemas.alerts import Alert

_log = logging.getLogger(__name__)

Item = TypeVar("Item")

Watch: TypeAlias = Callable[[Sequence[Any], str], Iterable[Any]]
"""Passes items through, given what is being done with them, as `Reporter.progress` does."""


class Activity:
    """When a service's work last advanced. Readiness tells long work from stuck work by it."""

    def __init__(self, whole: "Activity | None" = None) -> None:
        self._whole = whole
        self._parts: set[Activity] = set()
        self.advanced_at = time.monotonic()

    @property
    def stalled_s(self) -> float:
        """How long it, or any part that is under way, has made no progress."""
        own_s = time.monotonic() - self.advanced_at
        return max([own_s, *(part.stalled_s for part in self._parts.copy())])

    def adopt(self) -> None:
        """Count the progress that this thread notes from now on."""
        _ACTIVITY.set(self)

    @contextmanager
    def part(self) -> Iterator[None]:
        """Work in another thread. Its progress counts for the whole, and not the other way."""
        part = Activity(self)
        self._parts.add(part)
        before = _ACTIVITY.set(part)
        try:
            yield
        finally:
            _ACTIVITY.reset(before)
            self._parts.remove(part)

    def advance(self) -> None:
        self.advanced_at = time.monotonic()
        if self._whole is not None:
            self._whole.advance()


_ACTIVITY: Final[ContextVar[Activity]] = ContextVar("activity")
_UNHOSTED: Final = Activity()


def current_activity() -> Activity:
    return _ACTIVITY.get(_UNHOSTED)


def note_progress() -> None:
    """Work that can take minutes calls this after each piece, or its service counts as stalled."""
    current_activity().advance()


def unwatched(items: Sequence[Any], _description: str) -> Iterator[Any]:
    for item in items:
        yield item
        note_progress()


class Reporter:
    """Receives messages and progress while work runs. This one logs; the command line's prints."""

    def say(self, message: str) -> None:
        _log.info("%s", message)

    def warn(self, message: str) -> None:
        _log.warning("%s", message)

    def error(self, error: BaseException) -> None:
        """One input failed, and the work goes on with the others."""
        _log.error("%s", error)

    def confirm_fetch(self, transfer_bytes: int) -> None:
        """A download that has just been announced is to begin. Raising prevents it."""

    def alert(self, alert: "Alert") -> None:
        _log.info("%s: event %s", alert.type, alert.data.event_id)

    def progress(
        self, items: Iterable[Item], description: str, total: int | None = None
    ) -> Iterable[Item]:
        return items


LOG: Final = Reporter()
