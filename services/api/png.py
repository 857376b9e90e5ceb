"""A PNG with a palette. ISA-L compresses it in under half of libdeflate's time, and a fraction of
Pillow's, to nearly the same size."""

import struct
from typing import Final

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

_SIGNATURE: Final = b"\x89PNG\r\n\x1a\n"
_BITS: Final = 8
_WITH_PALETTE: Final = 3


def palette_chunks(colours: NDArray[np.uint8]) -> bytes:
    """The rows of `colours` are red, green, blue and alpha."""
    return _chunk(b"PLTE", colours[:, :3].tobytes()) + _chunk(b"tRNS", colours[:, 3].tobytes())


def encode_png(pixels: NDArray[np.uint8], palette: bytes) -> bytes:
    """`pixels` are indices into the colours of `palette_chunks`."""
    height, width = pixels.shape
    # Each row starts with the number of its filter, and 0 is none.
    rows = np.zeros((height, 1 + width), np.uint8)
    rows[:, 1:] = pixels
    header = _chunk(b"IHDR", struct.pack(">IIBB3x", width, height, _BITS, _WITH_PALETTE))
    content = _chunk(b"IDAT", isal_zlib.compress(rows.data, 1))
    return b"".join((_SIGNATURE, header, palette, content, _chunk(b"IEND", b"")))


def _chunk(kind: bytes, content: bytes) -> bytes:
    checksum = isal_zlib.crc32(content, isal_zlib.crc32(kind))
    return b"".join((len(content).to_bytes(4), kind, content, checksum.to_bytes(4)))
