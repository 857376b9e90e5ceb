"""Variables in NASA's layout: chunks of whole rows, deflated, and shuffled or not.

HDF5 inflates with zlib, under a lock that keeps it to one core. Here it only finds the raw chunk.
libdeflate inflates it, in any thread, and only the wanted samples are unshuffled.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final, TypeAlias

import deflate
import h5py
import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import Index, UnusableError
from floodglint.common.formats.readers.variables import DAMAGE, SMALL_CHUNK_ROWS, Fetched, Variable
from floodglint.common.formats.zstd_chunks import filters_of

_JOINED_CHUNK_BYTES: Final = 2**20
"""Smaller chunks are joined before samples are picked, to spare calls to numpy for each."""

_WORTH_LISTING: Final = 16
"""For fewer small chunks, as of a region, it is quicker to ask HDF5 for each than to list all."""

_RawChunk: TypeAlias = Callable[[], bytes]
_RawChunks: TypeAlias = dict[tuple[int, ...], _RawChunk]


class DeflatedVariable(Variable):
    def __init__(self, name: str, dataset: h5py.Dataset, descriptor: int | None) -> None:
        """Given the `descriptor` of a local file, the thread that inflates a chunk reads it too."""
        super().__init__(name, dataset, dataset.attrs, dataset.chunks)
        self._descriptor = descriptor
        self._listed: _RawChunks | None = None
        self._shuffled = dataset.shuffle
        self._other_axes = (0,) * (len(self.shape) - 1)
        self._chunk_bytes = math.prod(dataset.chunks) * self.dtype.itemsize

    @staticmethod
    def suits(dataset: h5py.Dataset) -> bool:
        return bool(
            filters_of(dataset)
            in ([h5py.h5z.FILTER_DEFLATE], [h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE])
            and dataset.dtype.kind in "iuf"
            and dataset.chunks[0] >= SMALL_CHUNK_ROWS
            and dataset.chunks[1:] == dataset.shape[1:]
        )

    def take(self, index: Index) -> NDArray[Any]:
        if self._chunk_bytes > _JOINED_CHUNK_BYTES or not len(index):
            return super().take(index)
        size = self._chunk_bytes // self.dtype.itemsize
        counts = np.diff(np.searchsorted(index, np.arange(0, index[-1] + size + 1, size)))
        needed, chunks = np.flatnonzero(counts), []
        if len(needed) >= _WORTH_LISTING:
            self._list_chunks()
        for first_row in (needed * self.block_rows).tolist():
            if (raw := self._raw(first_row)) is None:
                return super().take(index)
            chunks.append(self._inflate(raw))
        joined = np.frombuffer(b"".join(chunks), np.uint8)
        if self._shuffled:
            planes = joined.reshape(len(chunks), self.dtype.itemsize, size).swapaxes(0, 1)
            joined = np.stack(list(planes), axis=-1).ravel()
        passed_over = size * (needed - np.arange(len(needed)))
        if passed_over[-1]:
            index = index - np.repeat(passed_over, counts[needed])
        return joined.view(self.dtype).take(index)

    def _fetch_block(self, first_row: int, within: Index, sample_axes: int) -> Fetched:
        self._list_chunks()
        if (raw := self._raw(first_row)) is None:
            return super()._fetch_block(first_row, within, sample_axes)
        return partial(self._pick, raw, within, self.shape[sample_axes:])

    def _list_chunks(self) -> None:
        if self._listed is None and self._descriptor is not None:
            self._listed = _local_chunks(self._array, self._descriptor)

    def _raw(self, first_row: int) -> _RawChunk | None:
        """None for a chunk that HDF5 must read."""
        corner = (first_row, *self._other_axes)
        if self._listed and corner in self._listed:
            return self._listed[corner]
        try:
            skipped_filters, raw = self._array.id.read_direct_chunk(corner)
        except DAMAGE:
            return None  # One that was never written stands for fill. HDF5 knows that from damage.
        return None if skipped_filters else lambda: raw

    def _inflate(self, raw: _RawChunk) -> bytearray:
        try:
            chunk = deflate.zlib_decompress(raw(), self._chunk_bytes)
        except deflate.DeflateError:
            chunk = bytearray()
        if len(chunk) != self._chunk_bytes:
            raise UnusableError(f"a chunk of {self.name} is corrupt; fetch the file again")
        return chunk

    def _pick(self, raw: _RawChunk, within: Index, item: tuple[int, ...]) -> NDArray[Any]:
        chunk = self._inflate(raw)
        if not self._shuffled:
            return np.frombuffer(chunk, self.dtype).reshape(-1, *item).take(within, axis=0)
        planes = np.frombuffer(chunk, np.uint8).reshape(self.dtype.itemsize, -1, *item)
        stored = np.empty((len(within), *item, self.dtype.itemsize), np.uint8)
        for byte, plane in enumerate(planes):
            stored[..., byte] = plane.take(within, axis=0)
        return stored.view(self.dtype)[..., 0]


def _local_chunks(dataset: h5py.Dataset, descriptor: int) -> _RawChunks:
    """The chunks that can be read without HDF5, by their corners."""
    listed: list[Any] = []
    # HDF5 meets any damage again if a chunk is needed. Its old versions have no `chunk_iter`.
    with suppress(*DAMAGE, AttributeError):
        dataset.id.chunk_iter(listed.append)
    file_bytes = os.fstat(descriptor).st_size
    return {
        corner: partial(os.pread, descriptor, size, start)
        for corner, skipped_filters, start, size in listed
        if not skipped_filters and size and start + size <= file_bytes
    }
