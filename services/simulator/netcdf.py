"""Just enough netCDF-4, written straight to HDF5.

The general libraries take several times as long over a small file as simulating it does, and
cannot take chunks that other threads have compressed.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Final, NamedTuple, TypeAlias

import deflate
import h5py
import numpy as np
from numpy.typing import NDArray

from floodglint.services.simulator.layout import Layout

_BARE_DIMENSION: Final = "This is a netCDF dimension but not a netCDF variable.{:10}"

DatasetId: TypeAlias = h5py.h5d.DatasetID


class Dimension(NamedTuple):
    scale: DatasetId
    size: int


def set_attributes(target: h5py.h5g.GroupID | DatasetId, attributes: Mapping[str, Any]) -> None:
    """Text is stored as characters, as NASA's is, and not as variable-length strings."""
    for name, value in attributes.items():
        array = np.array(value.encode() if isinstance(value, str) else [value])
        h5py.h5a.create(target, name.encode(), _kind(array.dtype), _space(array.shape)).write(
            array, _kind(array.dtype)
        )


def add_dimensions(file: h5py.File, sizes: Mapping[str, int]) -> list[Dimension]:
    dimensions = []
    for name, size in sizes.items():
        scale = h5py.h5d.create(file.id, name.encode(), _kind("f4"), _space((size,)), _storage())
        h5py.h5ds.set_scale(scale, _BARE_DIMENSION.format(size).encode())
        dimensions.append(Dimension(scale, size))
    return dimensions


def add_variable(
    file: h5py.File, name: str, dtype: str, dimensions: list[Dimension], layout: Layout
) -> DatasetId:
    """An empty variable, chunked along its first dimension and filtered as `pack` does it."""
    shape = tuple(dimension.size for dimension in dimensions)
    chunk = min(layout.chunk_samples, shape[0]), *shape[1:]
    storage = _storage(chunk, layout.shuffle, layout.deflate_level)
    created = h5py.h5d.create(file.id, name.encode(), _kind(dtype), _space(shape), storage)
    for axis, dimension in enumerate(dimensions):
        h5py.h5ds.attach_scale(created, dimension.scale, axis)
    return created


def pack(values: NDArray[Any], chunk_samples: int, layout: Layout) -> bytes:
    """One chunk as it is stored. A short last chunk is padded."""
    raw = values.tobytes().ljust(values[:1].nbytes * chunk_samples, b"\0")
    if layout.shuffle:
        raw = np.frombuffer(raw, np.uint8).reshape(-1, values.itemsize).T.tobytes()
    # libdeflate writes streams of the same size as zlib does, in under a third of the time.
    return bytes(deflate.zlib_compress(raw, layout.deflate_level)) if layout.deflate_level else raw


@lru_cache
def _kind(dtype: np.dtype[Any] | str) -> h5py.h5t.TypeID:
    return h5py.h5t.py_create(np.dtype(dtype))


@lru_cache
def _space(shape: tuple[int, ...]) -> h5py.h5s.SpaceID:
    return h5py.h5s.create_simple(shape)


@lru_cache
def _storage(
    chunk: tuple[int, ...] = (), shuffle: bool = False, deflate_level: int = 0
) -> h5py.h5p.PropDCID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_obj_track_times(False)
    if chunk:
        properties.set_chunk(chunk)
    if shuffle:
        properties.set_shuffle()
    if deflate_level:
        properties.set_deflate(deflate_level)
    return properties
