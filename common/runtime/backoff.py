"""Exponential backoff: the one formula and the one loop that every retry uses."""

from collections.abc import Callable
from typing import Final, TypeVar

Result = TypeVar("Result")

_MOST_DOUBLINGS: Final = 64
"""Past any longest pause, and short of overflowing a float in an outage of days."""


def backoff_s(failures: int, first_s: float, longest_s: float) -> float:
    """The pause after so many failures in a row: `first_s`, then twice as long each time."""
    return min(first_s * 2.0 ** min(failures - 1, _MOST_DOUBLINGS), longest_s)


def retry(attempt: Callable[[], Result], wait: Callable[[Exception, int], bool]) -> Result:
    """Call `attempt` until it returns.

    `wait` is given each error and the number of failures so far. It pauses and returns True, or
    returns False to have the error raised.
    """
    failures = 0
    while True:
        try:
            return attempt()
        except Exception as error:
            failures += 1
            if not wait(error, failures):
                raise
