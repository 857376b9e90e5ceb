"""Numbers as spreadsheets write them: either decimal mark, and digits in groups."""

from collections.abc import Sequence
from typing import Final

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import TIME_NAMES, UnusableError

SPREADSHEET_ERROR: Final = r"#(?:n/a|div/0!|value!|num!|ref!|name\?|null!)"

# As pandas, R, Excel, databases and masked arrays write it, and Level 1's own fill.
_MISSING: Final = (
    rf"^(|-?nan|nat|n/?a|<na>|null|none|\\n|-+|[-+]?inf|-9[., ']?999([.,]0*)?|{SPREADSHEET_ERROR})$"
)

# In any other column a value in the thousands is impossible, so 26.153 cannot mean 26153.
_LARGE: Final = (
    "tx_to_sp_range", "rx_to_sp_range", "quality_flags", "quality_flags_2", "track_id", "gps_eirp",
    *TIME_NAMES
)  # fmt: skip


def tidy(texts: pa.Array, mark: str | None = None) -> pa.Array:
    """In lower case, with plain spaces and minus signs, trimmed, and null where missing.

    Only the decimal `mark` tells the number −9.999 from the fill with its digits in groups.
    """
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.replace_substring_regex(texts, r"\pZ", " ")
        texts = pc.replace_substring_regex(texts, "[−–]", "-")
        texts = pc.replace_substring(texts, "\N{RIGHT SINGLE QUOTATION MARK}", "'")
    texts = pc.ascii_trim(pc.ascii_lower(texts), " \t\"'")
    missing = pc.match_substring_regex(texts, _MISSING)
    if mark:
        missing = pc.and_not(missing, pc.match_substring_regex(texts, f"^-9[{mark}]999$"))
    return pc.if_else(missing, None, texts)


def decimal_mark(columns: Sequence[pa.Array]) -> str:
    """The mark that these columns of small numbers use."""
    commas, points = (
        sum(pc.sum(pc.match_substring(column, mark), min_count=0).as_py() for column in columns)
        for mark in ",."
    )
    return "," if commas > points else "."


def are_numbers(texts: pa.Array) -> bool:
    pattern = r"^[-+]?(\d+|\d{1,3}([., ']\d{3})+)([.,]\d*)?(e[-+]?\d+)?$"
    return bool(pc.all(pc.match_substring_regex(texts, pattern), min_count=0).as_py())


def parse_numbers(name: str, texts: pa.Array, mark: str) -> NDArray[np.float64]:
    """A tidied column as numbers. One that is neither a number nor missing is an error."""
    separator = "[, ']" if mark == "." else "[. ']"
    whole = rf"(\d+|\d{{1,3}}({separator}\d{{3}})+)" if name in _LARGE else r"\d+"
    valid = pc.match_substring_regex(
        texts, rf"^[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?$"
    )
    if (row := pc.index(valid, False).as_py()) >= 0:
        raise UnusableError(
            f"{name} in data row {row + 1} is {texts[row].as_py()[:40]!r}, which is not a number "
            f"with {mark!r} as its decimal mark; correct it, or leave it empty"
        )
    if name in _LARGE:
        texts = pc.replace_substring_regex(texts, separator, "")
    texts = pc.replace_substring(texts, ",", ".")
    values = np.array(texts.cast(pa.float64()).to_numpy(zero_copy_only=False))
    if name.startswith("quality_flags"):
        # A spreadsheet shows 1074150401 as 1.07415E+09, and saves what it shows.
        digits = pc.binary_length(pc.replace_substring_regex(texts, r"e.*|\D", "")).fill_null(0)
        values[values >= 10.0 ** np.minimum(digits.to_numpy(), 20)] = np.nan
    return values
