"""A rectangle of one layer as bytes, exactly.

A piece starts with its top, left, height and width, and a length. If that is not 0, as in release
0.1, its array follows, deflated. Otherwise there follow how many values it holds, the length of
each of its zstd frames, and the frames:

    the gaps    only for floats: a bit for each cell, set if it has a value and not the layer's fill
    the planes  the first byte of every value, then the second, and so on

A plane is nearly all alike or nearly all noise, and zstd is quick at both. Many pieces are worked
on in one call, since threads hand over the interpreter's lock at each.
"""

import struct
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, Final, NamedTuple

import deflate
import numpy as np
import pyarrow as pa
import zstandard
from numpy.typing import NDArray

_START: Final = struct.Struct("<4HI")

_FEW_MATCHES: Final = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
"""Short repeats in a map are chance. Without them a piece is smaller, and quicker both ways."""

_ZSTD: Final = pa.Codec("zstd")
"""Unlike `zstandard`, it decompresses frames that stand end to end in one call."""


class Piece(NamedTuple):
    top: int
    left: int
    values: NDArray[Any]


def encode_pieces(pieces: Sequence[Piece], blank: NDArray[Any]) -> list[bytes]:
    """`blank` is one cell of their layer, which holds its fill."""
    values = np.concatenate([each.values for each in pieces], axis=None, dtype=blank.dtype)
    edges = [0, *accumulate(each.values.size for each in pieces)]
    gaps = []
    if _has_gaps(blank):
        has_value = _bits(values) != _bits(blank).flat[0]
        gaps = [np.packbits(has_value[start:stop]) for start, stop in pairwise(edges)]
        if not has_value.all():
            # By index: a mask would branch for each cell, and gaps are scattered.
            places = np.flatnonzero(has_value)
            values, edges = values.take(places), places.searchsorted(edges).tolist()
    planes = np.ascontiguousarray(values.view(np.uint8).reshape(-1, blank.itemsize).T)
    frames = _compress(gaps + [each[a:b] for each in planes for a, b in pairwise(edges)])
    header, encoded = _header(blank.dtype), []
    for index, (top, left, cells) in enumerate(pieces):
        own, count = frames[index :: len(pieces)], edges[index + 1] - edges[index]
        start = header.pack(top, left, *cells.shape[-2:], 0, count, *map(len, own))
        encoded.append(b"".join((start, *own)))
    return encoded


def decode_pieces(encoded: Sequence[bytes], blank: NDArray[Any]) -> list[Piece]:
    """In their order. Their arrays are only for reading."""
    is_deflated = [_START.unpack_from(each)[-1] > 0 for each in encoded]
    in_planes = [each for each, is_so in zip(encoded, is_deflated, strict=True) if not is_so]
    decoded = iter(_from_planes(in_planes, blank) if in_planes else ())
    return [
        _inflated(each, blank) if is_so else next(decoded)
        for each, is_so in zip(encoded, is_deflated, strict=True)
    ]


def _from_planes(encoded: Sequence[bytes], blank: NDArray[Any]) -> list[Piece]:
    header, places, frames, count = _header(blank.dtype), [], [], 0
    for each in encoded:
        top, left, height, width, _, held, *lengths = header.unpack_from(each)
        view = memoryview(each)
        places.append((top, left, (*blank.shape[:-2], height, width), blank.size * height * width))
        frames.append([view[a:b] for a, b in pairwise(accumulate(lengths, initial=header.size))])
        count += held
    sizes = [size for *_, size in places]
    by_kind = list(zip(*frames, strict=True))
    planes = _decompress(by_kind[-blank.itemsize :], count * blank.itemsize)
    values = _joined(planes.reshape(blank.itemsize, count)).view(blank.dtype)
    if count < sum(sizes):
        sizes = [size + -size % 8 for size in sizes]  # Each piece's bits fill whole bytes.
        has_value = np.unpackbits(_decompress(by_kind[:1], sum(sizes) // 8)).view(np.bool_)
        known, values = values, np.full(len(has_value), blank.flat[0])
        values[np.flatnonzero(has_value)] = known
    return [
        Piece(top, left, values[start : start + size].reshape(shape))
        for (top, left, shape, size), start in zip(places, accumulate([0, *sizes]), strict=False)
    ]


def _inflated(encoded: bytes, blank: NDArray[Any]) -> Piece:
    top, left, height, width, _ = _START.unpack_from(encoded)
    size = blank.nbytes * height * width
    content = deflate.deflate_decompress(memoryview(encoded)[_START.size :], size)
    return Piece(top, left, np.ndarray((*blank.shape[:-2], height, width), blank.dtype, content))


def _joined(planes: NDArray[np.uint8]) -> NDArray[np.uint8]:
    return planes[0] if len(planes) == 1 else np.stack(list(planes), axis=-1).ravel()


def _compress(arrays: list[NDArray[np.uint8]]) -> list[Any]:
    compressor: Any = zstandard.ZstdCompressor(compression_params=_FEW_MATCHES)
    # A build against the system's zstd lacks it.
    if "multi_compress_to_buffer" in zstandard.backend_features:
        return list(compressor.multi_compress_to_buffer(arrays))
    return [compressor.compress(each) for each in arrays]


def _decompress(frames: Sequence[Sequence[memoryview]], size: int) -> NDArray[np.uint8]:
    joined = b"".join([frame for of_a_kind in frames for frame in of_a_kind])
    return np.frombuffer(_ZSTD.decompress(joined, size), np.uint8)


def _has_gaps(blank: NDArray[Any]) -> bool:
    return blank.dtype.kind == "f"


def _bits(values: NDArray[Any]) -> NDArray[Any]:
    return values.view(f"u{values.itemsize}")


@cache
def _header(dtype: np.dtype[Any]) -> struct.Struct:
    return struct.Struct(f"{_START.format}I{(dtype.kind == 'f') + dtype.itemsize}I")
