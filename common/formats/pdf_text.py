"""Invisible text over words that a PDF draws as shapes, so that they can be found and copied."""

import io
import re
from collections.abc import Sequence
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
_CODES: Final = 100
"""The most that one table of a character map may hold."""


def with_text_layer(
    pdf: bytes, texts: Sequence[tuple[str, tuple[float, float, float, float]]]
) -> bytes:
    """Each text comes with its left, bottom, width and height on the first page, in points."""
    if not texts:
        return pdf
    writer = PdfWriter(clone_from=io.BytesIO(pdf))
    page: Any = writer.pages[0]
    fonts, shown = page["/Resources"]["/Font"], list[str]()
    for text, (left, bottom, width, height) in texts:
        step = width / len(text)
        for index, run in enumerate(_RIGHT_TO_LEFT.split(text)):
            # A PDF holds letters as they stand from the left, and its readers turn them back.
            letters = run[::-1] if index % 2 else run
            for start in range(0, len(letters), _CODES):
                piece, name = letters[start : start + _CODES], f"/Hidden{len(shown)}"
                fonts[NameObject(name)] = _object(_blank_font(piece), writer)
                place = f"{step:.3f} 0 0 {height * 0.8:.3f} {left:.3f} {bottom + height * 0.2:.3f}"
                codes = bytes(range(1, len(piece) + 1)).hex()
                shown.append(f"BT 3 Tr {name} 1 Tf {place} Tm <{codes}> Tj ET")
                left += step * len(piece)
    content = page.get_contents()
    content.set_data(b"q\n%b\nQ\n%b" % (content.get_data(), "\n".join(shown).encode()))
    page.replace_contents(content)
    page.compress_content_streams()
    buffer = io.BytesIO()
    writer.write(buffer)
    return buffer.getvalue()


def _blank_font(letters: str) -> dict[str, Any]:
    """A font of empty squares, in which the codes from 1 stand for these letters."""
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
        "/FontBBox": [0, 0, 1000, 1000],
        "/FontMatrix": [0.001, 0, 0, 0.001, 0, 0],
        "/FirstChar": 1,
        "/LastChar": len(letters),
        "/Widths": [1000] * len(letters),
        "/Encoding": {"/Differences": [1, *["/blank"] * len(letters)]},
        "/CharProcs": {"/blank": b"1000 0 0 0 1000 1000 d1"},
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
