"""Reading chosen samples of a netCDF variable, a chunk at a time."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Final, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import Index, UnusableError

MAX_CHUNK_BYTES: Final = 256 * 2**20
"""A chunk is inflated whole. NASA's largest are 3 MB."""

# Smaller chunks, and unchunked variables, are read in blocks of about this many rows.
_BLOCK_ROWS: Final = 1000
SMALL_CHUNK_ROWS: Final = 100

_L1_FILL: Final = -9999

# What h5py and scipy raise for damage, according to where they meet it.
DAMAGE: Final = (
    OSError,
    RuntimeError,
    KeyError,
    ValueError,
    TypeError,
    IndexError,
    OverflowError,
    MemoryError,
)

Fetched: TypeAlias = Callable[[], NDArray[Any]]
"""Gives stored values. Any thread may call it, while the file is open."""


class Variable:
    """A stored variable. Its first one or two axes, the `sample_axes`, run over samples."""

    def __init__(
        self,
        name: str,
        array: Any,
        attributes: Mapping[str, Any],
        chunks: tuple[int, ...] | None = None,
    ) -> None:
        self.name = name
        self.shape: tuple[int, ...] = array.shape or ()
        self.dtype: np.dtype[Any] = array.dtype
        self._array = array
        self._chunks = chunks
        rows = chunks[0] if chunks else 1
        self.block_rows = rows if rows >= SMALL_CHUNK_ROWS else _BLOCK_ROWS // rows * rows
        """How many rows `fetch` reads together."""
        self.units = text_of(attributes, "units")
        self.calendar = text_of(attributes, "calendar").lower()
        self._unsigned = text_of(attributes, "_Unsigned").lower() == "true"
        self._scale = _numbers(attributes, "scale_factor")
        self._offset = _numbers(attributes, "add_offset")
        self._fills = [*_numbers(attributes, "_FillValue"), *_numbers(attributes, "missing_value")]
        if not (self._fills or self._scale or self._offset):
            self._fills = [_L1_FILL]
        if chunks and math.prod(chunks) * self.dtype.itemsize > MAX_CHUNK_BYTES:
            raise UnusableError(
                f"the chunks of {name} are over the limit of {MAX_CHUNK_BYTES // 2**20} MiB; "
                "rechunk it with nccopy -c sample/1000"
            )

    def whole(self) -> NDArray[Any]:
        with damage_in(self.name):
            return np.array(self._array[...])

    def decode(self, stored: NDArray[Any], dtype: type[np.floating]) -> NDArray[Any]:
        """Physical values, NaN for fill. `stored` may be overwritten."""
        if stored.dtype.kind not in "iuf":
            raise UnusableError(f"its {self.name} does not hold numbers")
        missing = [stored == fill for fill in self._fills]
        if self._unsigned and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(dtype, copy=False)
            if self._scale:
                values *= self._scale[0]
            if self._offset:
                values += self._offset[0]
        for each in filter(np.any, missing):
            values[each] = np.nan
        return values

    def take(self, index: Index) -> NDArray[Any]:
        """The stored values at a rising index, of a variable that has only sample axes."""
        stored = np.empty(len(index), self.dtype)
        for part, fetched in self.fetch(index, len(self.shape)):
            stored[part] = fetched()
        return stored

    def fetch(self, index: Index, sample_axes: int) -> Iterator[tuple[slice, Fetched]]:
        """Each part of a rising index that lies in one block of rows, with its stored values.

        Blocks that hold none of the index are not read.
        """
        if not len(index):
            return
        channels = self.shape[1] if sample_axes == 2 else 1
        rows = self.block_rows
        edges = np.searchsorted(index, np.arange(0, self.shape[0] + rows, rows) * channels)
        for block in np.flatnonzero(np.diff(edges)).tolist():
            part = slice(edges[block], edges[block + 1])
            within = index[part] - block * rows * channels
            yield part, self._fetch_block(block * rows, within, sample_axes)

    def _fetch_block(self, first_row: int, within: Index, sample_axes: int) -> Fetched:
        """The plain way, which serves every layout."""
        row, channel = np.divmod(within, self.shape[1] if sample_axes == 2 else 1)
        rows = slice(first_row + row[0], first_row + row[-1] + 1)
        stored = np.empty((len(within), *self.shape[sample_axes:]), self.dtype)
        # Where chunks also cut the other axes, a block of rows can be most of the file.
        cut = self._chunks if self._chunks and self._chunks[0] > _BLOCK_ROWS else self.shape
        pieces = (
            [slice(start, start + step) for start in range(0, size, step)]
            for size, step in zip(self.shape[1:], cut[1:], strict=True)
        )
        for piece in itertools.product(*pieces):
            across = piece[0] if sample_axes == 2 else slice(0, 1)
            wanted = np.flatnonzero((channel >= across.start) & (channel < across.stop))
            if len(wanted):
                with damage_in(self.name):
                    block = self._array[rows, *piece]
                place = (row[wanted] - row[0], channel[wanted] - across.start)[:sample_axes]
                bins: tuple[slice, ...] = piece[sample_axes - 1 :]
                stored[:, *bins][wanted] = block[place]
        return lambda: stored


@contextmanager
def damage_in(place: str) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        if "truncated file" in str(error):
            raise UnusableError("is cut short; fetch it again") from None
        if "unable to lock" in str(error).lower():
            raise UnusableError("is still open for writing in another program") from None
        raise UnusableError(
            f"is cut short or corrupt, in {place} ({str(error)[:120]}); fetch it again"
        ) from None


def text_of(attributes: Mapping[str, Any], name: str) -> str:
    values = _attribute(attributes, name)
    if len(values) != 1 or isinstance(values[0], h5py.Empty):
        return ""
    value = values[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0 ")


def _numbers(attributes: Mapping[str, Any], name: str) -> list[float]:
    values = _attribute(attributes, name)
    return list(values.tolist()) if values.dtype.kind in "iuf" else []


def _attribute(attributes: Mapping[str, Any], name: str) -> NDArray[Any]:
    # h5py's `get` is slow for one that is absent, as most are.
    return np.ravel(attributes[name]) if name in attributes else np.empty(0)
