"""Numbers, dates and lists in words, for messages. Importing this costs nothing."""

import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import Final

MONTHS: Final = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
"""`strftime` would follow the locale, and the rest of the sentence would not."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, length_s in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if abs(seconds) >= 2 * length_s:
            return counted(round(seconds / length_s), unit)
    return counted(round(seconds), "second")


def size(size_bytes: float) -> str:
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size_bytes >= factor:
            return f"{size_bytes / factor:,.1f} {unit}"
    return f"{size_bytes / 1e3:,.0f} kB"


def unaccented(text: str) -> str:
    """In lower case and with single spaces, to compare names by."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not "\u0300" <= c <= "\u036f").split())


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def day_words(day: date) -> str:
    return f"{day.day} {MONTHS[day.month - 1]} {day.year}"


def rounded(number: float, figures: int) -> float:
    return float(f"{number:.{figures}g}")


def area_words(area_km2: float) -> str:
    """Without its unit, and to three figures, which is already more than the map can promise."""
    return f"{rounded(area_km2, 3):,.0f}"


def people_words(count: int) -> str:
    """To two figures."""
    about = rounded(count, 2)
    return f"{about / 1e6:g} million" if about >= 1e6 else f"{about:,.0f}"
