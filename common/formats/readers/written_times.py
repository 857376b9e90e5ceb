"""Dates and times as people and spreadsheets write them. What could mean two days is refused."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import UnusableError
from floodglint.common.formats.readers.times import (
    day_of,
    from_unix_ms,
    is_borne_out,
    midnight_ms,
    zone_offset_ms,
)
from floodglint.common.formats.readers.written_numbers import tidy
from floodglint.schemas.mission import MISSION

_TIME: Final = (
    r"(?s)^(?P<date>.*?)(?:(?:^|[ t_,]+)(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))? *(?:(?P<half>[ap])\.?m\.?)? *(?P<zone>.*))?$"
)
_COMPACT: Final = r"^(20\d\d)([01]\d)([0-3]\d)"
_MONTHS: Final = (
    "january february march april may june july august september october november december"
)
_WEEKDAY: Final = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_MEND: Final = "write times as 2022-09-04T12:00:00Z"


def are_dates(texts: pa.Array) -> bool:
    """Whether a column of digits is like 20220904 or 20220904120000."""
    return bool(pc.all(pc.match_substring_regex(texts, _COMPACT + r"(\d{6})?$")).as_py())


def parse_times(
    texts: pa.Array | Sequence[str | bytes],
    day: date | None,
    file_name: str,
    dates: pa.Array | None = None,
) -> NDArray[np.datetime64]:
    """A whole column as UTC, which is also what a time without a zone is taken to be.

    Times of day take their date from `dates`, else from `day`, else from the file's name.
    """
    if not isinstance(texts, pa.Array):
        try:
            texts = tidy(pa.array(texts, pa.string()))
        except pa.ArrowException:
            raise UnusableError(f"its times are neither numbers nor text; {_MEND}") from None
    parts = _split(texts)
    written = parts["date"]
    if dates is not None:
        written = pc.if_else(pc.equal(written, ""), _split(dates)["date"], written)

    # Rows are many, but their dates and zones are few.
    days, zones = written.dictionary_encode(), parts["zone"].dictionary_encode()
    midnights = [midnight_ms(d) for d in _parse_dates(days.dictionary.to_pylist(), day, file_name)]
    offsets = [_offset_ms(zone) for zone in zones.dictionary.to_pylist()]

    hour, minute, second = (_clock_field(parts[name]) for name in ("hour", "minute", "second"))
    half = pc.index_in(parts["half"], pa.array(["a", "p"])).to_numpy(zero_copy_only=False)
    hour = np.where(np.isnan(half) | (hour > 12), hour, hour % 12 + 12 * half)
    clock_ms = ((hour * 60 + minute) * 60 + second) * 1000
    return from_unix_ms(_spread(midnights, days) + clock_ms - _spread(offsets, zones))


def _split(texts: pa.Array) -> dict[str, pa.Array]:
    compact = _COMPACT + r"[ t_-]?(\d\d)(\d\d)(\d\d)"
    texts = pc.replace_substring_regex(texts, compact, r"\1-\2-\3 \4:\5:\6")
    parts = pc.extract_regex(texts, _TIME)
    return {field.name: part for field, part in zip(parts.type, parts.flatten(), strict=True)}


def _clock_field(texts: pa.Array) -> NDArray[np.float64]:
    texts = pc.replace_substring(pc.utf8_lpad(texts, 1, "0"), ",", ".")
    return np.asarray(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _spread(values: list[int], encoded: pa.DictionaryArray) -> NDArray[np.float64]:
    spread = pa.array(values, pa.float64()).take(encoded.indices)
    return np.asarray(spread.to_numpy(zero_copy_only=False))


def _offset_ms(zone: str) -> int:
    if (offset := zone_offset_ms(zone)) is None:
        raise UnusableError(f"a time ends in {zone[:40]!r}, which is no offset from UTC; {_MEND}")
    return offset


def _parse_dates(texts: list[str], day: date | None, file_name: str) -> list[date]:
    """One order of day and month must serve the whole column."""
    readings = []
    for text in texts:
        found = _readings(text) if text else {"sure": day_of(day, file_name)}
        if not found:
            raise UnusableError(f"{text[:40]!r} is not a date; {_MEND}")
        readings.append(found)

    choices = {
        tuple(found.get("sure") or found[order] for found in readings)
        for order in ("dmy", "mdy", "ymd")
        if all("sure" in found or order in found for found in readings)
    }
    if not choices:
        raise UnusableError(f"some of its dates have the day first, and some the month; {_MEND}")
    if len(choices) == 1:
        return list(choices.pop())
    likely = [c for c in choices if is_borne_out(np.array(c, "datetime64[D]"), day, file_name)]
    if len(likely) == 1:
        return list(likely[0])
    text, meanings = next(
        (text, days) for text, *days in zip(texts, *choices, strict=True) if len(set(days)) > 1
    )
    raise UnusableError(
        f"the date {text!r} is ambiguous: with the day or the month first, it could be "
        f"{' or '.join(map(str, sorted(set(meanings))))}; {_MEND}, or give its day by --date"
    )


def _readings(text: str) -> dict[str, date]:
    """The days that a date could mean, by the order of its parts; under "sure" if its form says."""
    text = re.sub(_COMPACT + "$", r"\1-\2-\3", _WEEKDAY.sub("", text))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bat$", "", text)
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    if len(parts) != 3 or ":" in text or any(part.isdigit() and len(part) > 4 for part in parts):
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ["ymd"]
    elif parts[0].isalpha():
        orders = ["mdy"]
    elif parts[1].isalpha() or text.count(".") >= 2:
        # No country writes the month first with dots.
        orders = ["dmy"]
    else:
        orders = ["dmy", "mdy", "ymd"]
    found = {
        order if len(orders) > 1 else "sure": _date(dict(zip(order, parts, strict=True)))
        for order in orders
    }
    return {order: day for order, day in found.items() if day}


def _date(parts: dict[str, str]) -> date | None:
    named = [
        number
        for number, month in enumerate(_MONTHS.split(), start=1)
        if len(parts["m"]) >= 3 and month.startswith(parts["m"])
    ]
    try:
        year, month, day = int(parts["y"]), named[0] if named else int(parts["m"]), int(parts["d"])
        if len(parts["y"]) == 4:
            return date(year, month, day)
        is_possible = MISSION.launch_day.year <= 2000 + year < 2100
        return date(2000 + year, month, day) if is_possible else None
    except ValueError:
        return None
