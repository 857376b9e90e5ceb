"""Cells of a CSV that a spreadsheet will open."""

from typing import Final

_FORMULA_STARTS: Final = tuple("=+-@＝＋－＠")  # noqa: RUF001 (East Asian spreadsheets take these)


def as_text(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
