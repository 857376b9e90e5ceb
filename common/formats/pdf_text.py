"""Invisible text over words that a PDF draws as shapes, so that they can be found and copied."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any, Final

from pypdf import PdfWriter
from pypdf.generic import (
    ArrayObject,
    DecodedStreamObject,
    DictionaryObject,
    FloatObject,
    NameObject,
    NumberObject,
    PdfObject,
)

_LETTER: Final = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT: Final = re.compile(f"([{_LETTER}](?:[{_LETTER} \u200c]*[{_LETTER}])?)")
_WORD: Final = re.compile(rb"q\s+1\s+-?0\s+-?0\s+1\s+(?P<x>[\d.]+)\s+(?P<y>[\d.]+)\s+cm\s+BT")
"""How matplotlib begins a level line of text."""
_CODES: Final = 100
"""The most that one table of a character map may hold."""


def with_text_layer(
    pdf: bytes, texts: Sequence[tuple[str, tuple[float, float, float, float]]]
) -> bytes:
    """Each text comes with its left, baseline, width and size on the first page, in points."""
    writer = PdfWriter(clone_from=io.BytesIO(pdf))
    page: Any = writer.pages[0]
    fonts, content = page["/Resources"]["/Font"], page.get_contents()
    drawn = b"q\n%b\nQ\n" % content.get_data()
    for text, (left, baseline, width, size) in texts:
        at, step, shown = _before_next_word(drawn, left, baseline), width / len(text), ""
        for piece in _pieces(text):
            name = f"/Hidden{len(fonts)}"
            fonts[NameObject(name)] = _object(_blank_font(piece), writer)
            place = f"{2 * step:.3f} 0 0 {size:.3f} {left:.3f} {baseline:.3f}"
            codes = bytes(range(1, len(piece) + 1)).hex()
            shown += f"q BT 3 Tr {name} 1 Tf {place} Tm <{codes}> Tj ET Q\n"
            left += step * len(piece)
        drawn = drawn[:at] + shown.encode() + drawn[at:]
    content.set_data(drawn)
    page.replace_contents(content)
    page.compress_content_streams()
    buffer = io.BytesIO()
    writer.write(buffer)
    return buffer.getvalue()


def _before_next_word(drawn: bytes, left: float, baseline: float) -> int:
    """Text is copied in the order of the page's content, and a name belongs with its row."""
    words = ((float(each["x"]), float(each["y"]), each.start()) for each in _WORD.finditer(drawn))
    after = ((x, at) for x, y, at in words if x > left and abs(y - baseline) < 1)
    return min(after, default=(0, len(drawn)))[1]


def _pieces(text: str) -> Iterator[str]:
    for index, run in enumerate(_RIGHT_TO_LEFT.split(text)):
        # A PDF holds letters as they stand from the left, and its readers turn them back.
        letters = run[::-1] if index % 2 else run
        yield from (letters[start : start + _CODES] for start in range(0, len(letters), _CODES))


def _blank_font(letters: str) -> dict[str, Any]:
    """A font of blanks half an em wide, in which the codes from 1 stand for these letters."""
    pairs = (f"<{n:02x}> <{c.encode('utf-16-be').hex()}>" for n, c in enumerate(letters, 1))
    character_map = [
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap /CMapName /Hidden def",
        "1 begincodespacerange <00> <ff> endcodespacerange",
        *(f"{len(letters)} beginbfchar", *pairs, "endbfchar"),
        "endcmap CMapName currentdict /CMap defineresource pop end end",
    ]
    return {
        "/Type": "/Font",
        "/Subtype": "/Type3",
        "/FontBBox": [0, 0, 500, 1000],
        "/FontMatrix": [0.001, 0, 0, 0.001, 0, 0],
        "/FirstChar": 1,
        "/LastChar": len(letters),
        "/Widths": [500] * len(letters),
        "/Encoding": {"/Differences": [1, *["/blank"] * len(letters)]},
        "/CharProcs": {"/blank": b"500 0 0 0 500 1000 d1"},
        "/ToUnicode": "\n".join(character_map).encode(),
    }


def _object(value: Any, writer: PdfWriter) -> PdfObject:
    match value:
        case dict():
            return DictionaryObject({NameObject(k): _object(v, writer) for k, v in value.items()})
        case list():
            return ArrayObject(_object(each, writer) for each in value)
        case bytes():
            stream = DecodedStreamObject()
            stream.set_data(value)
            # A stream must be an indirect object, and pypdf has no public way to make one.
            return writer._add_object(stream)
        case str():
            return NameObject(value)
        case int():
            return NumberObject(value)
    return FloatObject(value)
