"""Sample tables: one row a sample, under the names of Level 1 variables."""

from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Final

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.readers.source import (
    REFLECTIVITY_COLUMNS,
    TIME_NAMES,
    Index,
    Source,
    UnusableError,
    check_total,
    find_variables,
    without_rounded_flags,
)
from floodglint.common.formats.readers.times import from_unix_ms, noon_of, times_without_units

_TICKS_PER_MS: Final = {"s": 1e-3, "ms": 1, "us": 1e3, "ns": 1e6}


def read_parquet(source: Path | BinaryIO) -> pa.Table:
    """The columns that are of use, by their Level 1 names."""
    try:
        file = pq.ParquetFile(source, page_checksum_verification=True)
        spellings = find_variables(file.schema_arrow.names)
        check_total(file.metadata.num_rows)
        table = file.read(list(spellings.values()), use_threads=False)
        table.validate(full=True)
        columns = {name: table[spelling] for name, spelling in spellings.items()}
        return pa.table(columns, metadata=file.schema_arrow.metadata)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise UnusableError(f"is cut short or corrupt ({str(error)[:120]})") from None


class TableSource(Source):
    """Columns of numbers, timestamps or text."""

    def __init__(self, columns: pa.Table, file_name: str, day: date | None) -> None:
        self._columns, self.file_name, self._day = columns, file_name, day
        self._numbers: dict[str, NDArray[np.float64]] = {}
        self.names = columns.column_names
        self.total = check_total(columns.num_rows)
        self.origin = (columns.schema.metadata or {}).get(b"source", b"").decode(errors="replace")
        self._granule = parse_granule_name(file_name)
        if self._granule:
            self.spacecraft, self.l1_version = self._granule.spacecraft, self._granule.version

    def numbers(self, name: str, index: Index) -> NDArray[np.float64]:
        if name not in self._numbers:
            self._numbers[name] = self._whole_column(name)
        return self._numbers[name][index]

    def times(self, index: Index) -> NDArray[np.datetime64]:
        return self._times[index]

    def own_days(self) -> tuple[date, date] | None:
        return (self._granule.day, self._granule.day) if self._granule else None

    def _whole_column(self, name: str) -> NDArray[np.float64]:
        column = self._columns[name]
        if not _is_number(column.type):
            from floodglint.common.formats.readers.written_numbers import parse_numbers

            texts = self._text(name, self._decimal_mark)
            if "sr_db" in self.names:  # An error names the column as such a table does.
                name = next((own for own, l1 in REFLECTIVITY_COLUMNS.items() if l1 == name), name)
            return parse_numbers(name, texts, self._decimal_mark)
        values = _to_floats(column)
        if name.startswith("quality_flags") and column.type == pa.float32():
            return without_rounded_flags(values)
        return values

    @cached_property
    def _decimal_mark(self) -> str:
        from floodglint.common.formats.readers.written_numbers import decimal_mark

        # These are never in the thousands, so a mark in them can only be the decimal one.
        names = [name for name in ("sp_lat", "sp_lon", "ddm_snr", "sr_db") if name in self.names]
        return decimal_mark([self._text(name) for name in names])

    @cached_property
    def _times(self) -> NDArray[np.datetime64]:
        name = next((name for name in TIME_NAMES if name in self.names), None)
        if name is None:
            return np.full(self.total, noon_of(self._day, self.file_name))
        column = self._columns[name]
        if pa.types.is_timestamp(column.type):
            # Arrow holds UTC under any zone; a time without a zone is taken as UTC.
            return from_unix_ms(_to_floats(column) / _TICKS_PER_MS[column.type.unit])

        from floodglint.common.formats.readers.written_numbers import are_numbers
        from floodglint.common.formats.readers.written_times import are_dates, parse_times

        texts = self._text(name)
        dates = self._text("date") if name != "date" and "date" in self.names else None
        if are_numbers(texts) and not are_dates(texts):
            counts = self._whole_column(name)
            if name == "ddm_timestamp_utc" and dates is not None and not (counts > 1e6).any():
                days = parse_times(dates, self._day, self.file_name).astype("datetime64[D]")
                seconds = from_unix_ms(np.where(counts >= 0, counts * 1000, np.nan))
                return np.asarray(days + (seconds - np.datetime64(0, "ms")))
            return times_without_units(name, counts, self._day, self.file_name)
        return parse_times(texts, self._day, self.file_name, dates)

    def _text(self, name: str, mark: str | None = None) -> pa.Array:
        from floodglint.common.formats.readers.written_numbers import tidy

        column = self._columns[name]
        try:
            return tidy(column.cast(pa.string()).combine_chunks(), mark)
        except pa.ArrowException:
            raise UnusableError(f"its {name} column is of the type {column.type}") from None


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def _to_floats(column: pa.ChunkedArray) -> NDArray[np.float64]:
    """Straight from the buffers, with NaN for nulls: `to_numpy` would import pandas."""
    kind = column.type
    letter = (
        "f" if pa.types.is_floating(kind) else "u" if pa.types.is_unsigned_integer(kind) else "i"
    )
    parts: list[NDArray[Any]] = [np.empty(0)]
    for chunk in filter(len, column.chunks):
        validity, data = chunk.buffers()
        end = chunk.offset + len(chunk)
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(data, f"{letter}{kind.byte_width}", end).astype(np.float64)
        if chunk.null_count:
            valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
            values[valid == 0] = np.nan
        parts.append(values[chunk.offset :])
    return np.concatenate(parts)
