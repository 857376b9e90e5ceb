"""A rectangle of one layer as bytes, exactly.

A piece starts with its top, left, height and width, and a length. If that is not 0, as in release
0.1, its array follows, deflated. Otherwise there follow how many values it holds, the length of
each of its frames, and the frames, which are all zstd or all LZ4, as their first bytes tell:

    the gaps    only for floats: a bit for each cell, set if it has a value and not the layer's fill
    the planes  the first byte of every value, then the second, and so on

A plane is nearly all alike or nearly all noise, and zstd is quick at both. Many pieces are worked
on in one call, since threads hand over the interpreter's lock at each.
"""

import struct
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, groupby, pairwise
from operator import add, mul
from typing import Any, Final, NamedTuple, TypeAlias

import deflate
import numpy as np
import pyarrow as pa
import zstandard
from numpy.typing import NDArray

_START: Final = struct.Struct("<4HI")

_FEW_MATCHES: Final = zstandard.ZstdCompressionParameters.from_level(1, min_match=7, hash_log=6)
"""Short repeats in a map are chance. Without them a piece is smaller, and quicker both ways."""

_ZSTD: Final = pa.Codec("zstd")
"""Unlike `zstandard`, it decompresses frames that stand end to end in one call. Arrow's codecs
keep nothing between calls, so threads share them."""
_LZ4: Final = pa.Codec("lz4")
_LZ4_MAGIC: Final = b"\x04\x22\x4d\x18"

DAMAGE: Final = (OSError, ValueError, struct.error, deflate.DeflateError)
"""What decoding raises for a damaged piece. There is no checksum, so a changed value may pass."""

Place: TypeAlias = tuple[int, int, int, int]
"""Top, left, height and width."""


class Piece(NamedTuple):
    top: int
    left: int
    values: NDArray[Any]


def encode_pieces(
    pieces: Sequence[Piece], blank: NDArray[Any], *, lz4: bool = False
) -> list[bytes]:
    """`blank` is one cell of their layer, which holds its fill.

    With `lz4` they are some twice as large, and twice as quick to decode.
    """
    values = np.concatenate([each.values for each in pieces], axis=None, dtype=blank.dtype)
    edges = [0, *accumulate(each.values.size for each in pieces)]
    gaps = []
    if blank.dtype.kind == "f":
        has_value = _bits(values) != _bits(blank).flat[0]
        gaps = [np.packbits(has_value[start:stop]) for start, stop in pairwise(edges)]
        if not has_value.all():
            # By index: a mask would branch for each cell, and gaps are scattered.
            places = np.flatnonzero(has_value)
            values, edges = values.take(places), places.searchsorted(edges).tolist()
    planes = np.ascontiguousarray(values.view(np.uint8).reshape(-1, blank.itemsize).T)
    arrays = gaps + [each[a:b] for each in planes for a, b in pairwise(edges)]
    frames = [_LZ4.compress(each, asbytes=True) for each in arrays] if lz4 else _zstd(arrays)
    header, encoded = _header(blank.dtype), []
    for index, (top, left, cells) in enumerate(pieces):
        own, count = frames[index :: len(pieces)], edges[index + 1] - edges[index]
        start = header.pack(top, left, *cells.shape[-2:], 0, count, *map(len, own))
        encoded.append(b"".join((start, *own)))
    return encoded


def decode_pieces(
    encoded: Iterable[bytes], blank: NDArray[Any]
) -> tuple[list[Place], NDArray[Any]]:
    """Their places, and all their cells end to end, so that neighbours can be copied as one."""
    header, places, runs = _header(blank.dtype), [], []

    def magic(piece: bytes) -> bytes | None:
        return None if _START.unpack_from(piece)[-1] else piece[header.size : header.size + 4]

    for of_frames, run in groupby(encoded, magic):
        of_run, cells = (_from_planes if of_frames else _inflate)(list(run), blank)
        places += of_run
        runs.append(cells)
    return places, runs[0] if len(runs) == 1 else np.concatenate([blank.flat[:0], *runs])


def _from_planes(encoded: list[bytes], blank: NDArray[Any]) -> tuple[list[Place], NDArray[Any]]:
    header = _header(blank.dtype)
    tops, lefts, heights, widths, _, counts, *lengths = zip(
        *map(header.unpack_from, encoded), strict=True
    )
    frames, starts = [], [header.size] * len(encoded)
    for of_a_kind in lengths:
        stops = list(map(add, starts, of_a_kind))
        frames += [memoryview(e)[a:b] for e, a, b in zip(encoded, starts, stops, strict=True)]
        starts = stops
    sizes, count = [blank.size * each for each in map(mul, heights, widths)], sum(counts)
    planes = _decompress(frames[-blank.itemsize * len(encoded) :], count * blank.itemsize)
    if blank.itemsize > 1:
        planes = np.stack(list(planes.reshape(blank.itemsize, count)), axis=-1).ravel()
    cells = values = planes.view(blank.dtype)
    if count != sum(sizes):
        # First, since it fails for sizes that damage has made too large for memory.
        filled = np.flatnonzero(_has_value(frames[: len(encoded)], sizes))
        cells = np.full(sum(sizes), blank.flat[0])
        cells[filled] = values
    return list(zip(tops, lefts, heights, widths, strict=True)), cells


def _has_value(frames: Sequence[memoryview], sizes: Sequence[int]) -> NDArray[np.bool_]:
    *starts, total = accumulate((size + -size % 8 for size in sizes), initial=0)  # In whole bytes.
    bits = np.unpackbits(_decompress(frames, total // 8)).data
    used = (bits[start : start + size] for start, size in zip(starts, sizes, strict=True))
    return np.frombuffer(b"".join(used), np.bool_)


def _inflate(encoded: list[bytes], blank: NDArray[Any]) -> tuple[list[Place], NDArray[Any]]:
    places, content = [], bytearray()
    for each in encoded:
        top, left, height, width, _ = _START.unpack_from(each)
        places.append((top, left, height, width))
        content += deflate.deflate_decompress(each[_START.size :], blank.nbytes * height * width)
    return places, np.frombuffer(content, blank.dtype)


def _zstd(arrays: list[NDArray[np.uint8]]) -> list[Any]:
    compressor: Any = zstandard.ZstdCompressor(compression_params=_FEW_MATCHES)
    # A build against the system's zstd lacks it.
    if "multi_compress_to_buffer" in zstandard.backend_features:
        return list(compressor.multi_compress_to_buffer(arrays))
    return [compressor.compress(each) for each in arrays]


def _decompress(frames: Sequence[memoryview], size: int) -> NDArray[np.uint8]:
    joined = b"".join(frames)
    if joined.startswith(_LZ4_MAGIC):  # Its codec takes only one frame.
        content = pa.CompressedInputStream(pa.BufferReader(joined), "lz4").read_buffer(size)
    else:
        content = _ZSTD.decompress(joined, size)
    return np.frombuffer(content, np.uint8, size)


def _bits(values: NDArray[Any]) -> NDArray[Any]:
    return values.view(f"u{values.itemsize}")


@cache
def _header(dtype: np.dtype[Any]) -> struct.Struct:
    return struct.Struct(f"{_START.format}I{(dtype.kind == 'f') + dtype.itemsize}I")
