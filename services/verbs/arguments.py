"""Paths, boxes and dates as people write them in Python, and warnings as Python gives them."""

import os
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TypeAlias

import numpy as np

from floodglint.common.errors import SettingsError
from floodglint.common.progress import Reporter
from floodglint.common.regions import parse_region
from floodglint.schemas.box import Box

PathLike: TypeAlias = str | os.PathLike[str]
BoxLike: TypeAlias = Sequence[float] | str
DateLike: TypeAlias = date | np.datetime64 | str


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SettingsError(f"a path is text or a Path, not {type(path).__name__}")
    return Path(path).expanduser()


def as_paths(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    given = [paths] if isinstance(paths, str) or not isinstance(paths, Iterable) else list(paths)
    if not given:
        raise SettingsError("the list of paths is empty")
    return [as_path(path) for path in given]


def as_box(bbox: BoxLike) -> Box:
    """From four numbers, or from any text that `--bbox` takes."""
    is_numbers = isinstance(bbox, Iterable) and not isinstance(bbox, str)
    return parse_region(",".join(map(str, bbox)) if is_numbers else str(bbox))


def as_date(day: DateLike) -> date:
    """The UTC day of a date, a time, or one value of a `time` coordinate."""
    value = getattr(day, "values", day)
    try:
        if isinstance(value, np.datetime64 | np.ndarray):
            value = np.datetime_as_string(value, "D").item()
        if isinstance(value, str):
            value = datetime.fromisoformat(value.strip())
        if isinstance(value, datetime):
            value = (value.astimezone(UTC) if value.tzinfo else value).date()
    except (TypeError, ValueError):
        value = None
    if not isinstance(value, date):
        raise SettingsError(f"{day!r} is not a date; write it as YYYY-MM-DD")
    return value


class WarningReporter(Reporter):
    """A notebook shows warnings, and no log."""

    def __init__(self) -> None:
        self.errors: list[BaseException] = []

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def error(self, error: BaseException) -> None:
        self.errors.append(error)
