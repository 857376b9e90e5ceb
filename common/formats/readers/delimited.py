"""CSV and its kin as people save them: any common separator, a title, units, empty rows."""

import csv
import re
from typing import Final

import pyarrow as pa
import pyarrow.csv as arrow_csv

from floodglint.common.formats.readers.source import (
    NOT_SAMPLES,
    UnusableError,
    check_total,
    find_variables,
)
from floodglint.common.formats.readers.written_numbers import SPREADSHEET_ERROR

MAX_COLUMNS: Final = 2000
"""Room for a whole DDM beside every Level 1 variable."""

# Where a title and the header must fit.
_HEAD_CHARACTERS: Final = 100_000
_SEPARATORS: Final = ",;\t|"
_POSITION: Final = re.compile(
    r"""(?:^|[,;|\s])["']?(?:sp[_ -]l(?:at|on)|sr[_ -]db)["']?(?=$|[,;|\s])""", re.I
)


def read_delimited(text: str) -> pa.Table:
    """The columns that are of use, as text, by their Level 1 names."""
    header, body = _split_at_header(text)
    separator = max(_SEPARATORS, key=header.count)
    check_total(body.count("\n"))
    # Blank rows, comments, and the header again where files were joined end to end.
    comment = rf"[ \t]*(?!(?i:{SPREADSHEET_ERROR}))#.*"
    body = re.sub(
        rf"""(?m)^(?:[ \t\xa0,;|"]*|{comment}|\ufeff?{re.escape(header)})$\n?""", "", body
    )
    # A row of units under the header.
    body = re.sub(r"\A[^\d\n]*\n", "", body, count=1)
    # numpy.savetxt puts a "#" before the header, and by default lines columns up with spaces.
    header = header.lstrip("# ")
    if separator not in header:
        header, body = (re.sub(r"(?m)^ +| +$| +(?= )", "", part) for part in (header, body))
        separator = " "

    names = next(csv.reader([header], delimiter=separator, skipinitialspace=True))
    if len(names) > MAX_COLUMNS:
        raise UnusableError(f"has {len(names):,} columns, over the limit of {MAX_COLUMNS:,}")
    places = {name: str(names.index(spelling)) for name, spelling in find_variables(names).items()}
    if not body:
        return pa.table({name: pa.chunked_array([], pa.string()) for name in places})
    if separator != " " and f'{separator} "' in body:
        body = body.replace(f'{separator} "', f'{separator}"')
    table = _parse(body, separator, len(names), list(places.values()))
    return pa.table({name: table[place] for name, place in places.items()})


def _split_at_header(text: str) -> tuple[str, str]:
    """The header is the last of the first lines to name a position: a title may name one too."""
    header, end, start = None, 0, 0
    for line in text[:_HEAD_CHARACTERS].split("\n"):
        start += len(line) + 1
        if _POSITION.search(line) and not (header and line.startswith("#") and header[0] != "#"):
            header, end = line, start
        elif header and len(re.findall(r"\d+", line)) > 6:
            break
    if header is None:
        raise UnusableError(NOT_SAMPLES if text.strip() else "is empty")
    return header, text[end:]


def _parse(body: str, separator: str, width: int, wanted: list[str]) -> pa.Table:
    ragged: list[arrow_csv.InvalidRow] = []

    def note(row: arrow_csv.InvalidRow) -> str:
        ragged.append(row)
        return "error"

    try:
        return arrow_csv.read_csv(
            pa.py_buffer(body.encode()),
            arrow_csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, invalid_row_handler=note
            ),
            arrow_csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowException as error:
        if not ragged:
            raise UnusableError(f"is not a whole table ({str(error)[:120]})") from None
        row = ragged[0]
        cause = (
            "it is cut short" if row.actual_columns < width else f"quote values with {separator!r}"
        )
        raise UnusableError(
            f"data row {row.number} ({row.text[:40]!r}) has {row.actual_columns} values under "
            f"{width} column names; {cause}, or remove the row if it is not a sample"
        ) from None
