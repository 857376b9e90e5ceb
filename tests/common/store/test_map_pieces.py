import struct
import zlib

import numpy as np
import pytest
import zstandard

from floodglint.common.store.map_pieces import Piece, decode_pieces, encode_pieces

BLANKS = {
    "bytes": np.full((1, 1), 255, np.uint8),
    "counts": np.zeros((1, 1), np.uint16),
    "floats": np.full((1, 1), np.nan, np.float32),
    "doubles with a depth": np.full((3, 1, 1), np.nan),
}
SHAPES = [(50, 250), (1, 1), (7, 3), (10, 10)]


def pieces_of(blank, gap_shares):
    """Of any bits at all, and so with NaNs that are not the fill."""
    random, pieces = np.random.default_rng(0), []
    for place, (shape, share) in enumerate(zip(SHAPES, gap_shares, strict=True)):
        values = np.frombuffer(random.bytes(blank.nbytes * shape[0] * shape[1]), blank.dtype)
        values = values.reshape(*blank.shape[:-2], *shape).copy()
        values[random.random(values.shape) < share] = blank.flat[0]
        pieces.append(Piece(place, 17_750 + place, values))
    return pieces


def exactly(pieces):
    places = [(top, left, *values.shape[-2:]) for top, left, values in pieces]
    return places, b"".join(each.values.tobytes() for each in pieces)


def decoded(encoded, blank):
    places, cells = decode_pieces(encoded, blank)
    assert cells.dtype == blank.dtype
    return places, cells.tobytes()


def as_release_0_1(piece):
    content = zlib.compress(piece.values.tobytes(), wbits=-15)
    return struct.pack("<4HI", *piece[:2], *piece.values.shape[-2:], len(content)) + content


@pytest.mark.parametrize("gap_shares", [[0] * 4, [1] * 4, [0.6, 1, 0, 0.1], [0, 0, 0.5, 1]])
@pytest.mark.parametrize("blank", BLANKS.values(), ids=BLANKS)
@pytest.mark.parametrize("lz4", [False, True])
def test_pieces_come_back_to_the_bit_alone_or_in_any_company(blank, gap_shares, lz4):
    pieces = pieces_of(blank, gap_shares)
    encoded = encode_pieces(pieces, blank, lz4=lz4)
    assert decoded(encoded[::-1], blank) == exactly(pieces[::-1])
    for piece, alone in zip(pieces, encoded, strict=True):
        assert decoded([alone], blank) == exactly([piece])


@pytest.mark.parametrize("blank", BLANKS.values(), ids=BLANKS)
def test_pieces_of_every_codec_are_read_together(blank):
    pieces = pieces_of(blank, [0.5] * 4)
    encoded = encode_pieces(pieces, blank)
    encoded[::3] = map(as_release_0_1, pieces[::3])
    encoded[1:2] = encode_pieces(pieces[1:2], blank, lz4=True)
    assert decoded(encoded, blank) == exactly(pieces)


def test_a_piece_is_laid_out_as_described():
    values = np.array([[1.5, np.nan, -2]], np.float32)  # 0x3FC00000, a gap, 0xC0000000
    (encoded,) = encode_pieces([Piece(4, 9, values)], BLANKS["floats"])
    header = struct.Struct("<4H7I")
    facts, rest, frames = header.unpack_from(encoded), encoded[header.size :], []
    for length in facts[6:]:
        frames.append(zstandard.decompress(rest[:length]).hex())
        rest = rest[length:]
    assert facts[:6] == (4, 9, 1, 3, 0, 2)
    assert (frames, rest) == (["a0", "0000", "0000", "c000", "3fc0"], b"")


def test_a_zstandard_that_takes_one_frame_at_a_time_serves_too(monkeypatch):
    monkeypatch.setattr(zstandard, "backend_features", set())
    pieces = pieces_of(blank := BLANKS["floats"], [0.6, 1, 0, 0.1])
    assert decoded(encode_pieces(pieces, blank), blank) == exactly(pieces)
