"""netCDF-4 variables that are compressed with Zstandard, for which h5py brings no filter."""

import itertools
import math
from typing import Any, Final

import h5py
import numpy as np
from numpy.typing import NDArray

_ZSTD: Final = 32015
_PLUGINS: Final = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", _ZSTD: "zstd", 32026: "Blosc2"}
_AROUND_ZSTD: Final = {_ZSTD, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def filters_of(dataset: h5py.Dataset) -> list[int]:
    """In the order in which they were applied."""
    layout = dataset.id.get_create_plist()
    return [layout.get_filter(i)[0] for i in range(layout.get_nfilters())]


def is_zstd(dataset: h5py.Dataset) -> bool:
    filters = filters_of(dataset)
    return _ZSTD in filters and set(filters) <= _AROUND_ZSTD and dataset.dtype.kind in "iuf"


def missing_filter(dataset: h5py.Dataset) -> str | None:
    """What to tell of a sound variable that HDF5 cannot decompress."""
    for code in filters_of(dataset):
        if not h5py.h5z.filter_avail(code):
            return (
                f"its {dataset.name[1:]} is compressed with {_PLUGINS.get(code, f'filter {code}')},"
                " which is not read; convert it with nccopy -F none -d 1"
            )
    return None


class ZstdArray:
    """Gives blocks of a variable, as its dataset would. Damage raises OSError or ValueError."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset, self._filters = dataset, filters_of(dataset)
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __getitem__(self, key: Any) -> NDArray[Any]:
        """`key` is a slice for each axis, or `...`."""
        slices = [slice(None)] * len(self.shape) if key is ... else np.index_exp[key]
        spans = [range(size)[each] for each, size in zip(slices, self.shape, strict=True)]
        sides = self._dataset.chunks
        block = np.empty([len(span) for span in spans], self.dtype)
        starts = [range(s.start // n * n, s.stop, n) for s, n in zip(spans, sides, strict=True)]
        for corner in itertools.product(*starts):
            source, target = [], []
            for start, side, span in zip(corner, sides, spans, strict=True):
                first, end = max(start, span.start), min(start + side, span.stop)
                source.append(slice(first - start, end - start))
                target.append(slice(first - span.start, end - span.start))
            block[*target] = self._chunk(corner)[*source]
        return block

    def _chunk(self, corner: tuple[int, ...]) -> NDArray[Any]:
        import pyarrow as pa

        dataset = self._dataset
        if dataset.id.get_chunk_info_by_coord(corner).byte_offset is None:
            return np.full(dataset.chunks, dataset.fillvalue, self.dtype)
        skipped, data = dataset.id.read_direct_chunk(corner)
        applied = [code for place, code in enumerate(self._filters) if not skipped >> place & 1]
        size = math.prod(dataset.chunks) * self.dtype.itemsize
        while applied:
            code = applied.pop()
            if code == _ZSTD:
                checksum_bytes = 4 * (h5py.h5z.FILTER_FLETCHER32 in applied)
                data = pa.decompress(data, size + checksum_bytes, "zstd", asbytes=True)
            elif code == h5py.h5z.FILTER_SHUFFLE:
                whole = len(data) - len(data) % self.dtype.itemsize
                planes = np.frombuffer(data, np.uint8, whole).reshape(self.dtype.itemsize, -1)
                data = planes.T.tobytes() + data[whole:]
            else:
                data = data[:-4]
        return np.frombuffer(data, self.dtype).reshape(dataset.chunks)
