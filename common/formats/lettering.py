"""Writing people's names on a figure, in any script that an installed font has.

matplotlib shapes the text and orders it. Call these only within a drawing, which holds its lock.
"""

import logging
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Final

from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

NO_FONT: Final = (
    "Some names are in a script for which no font is installed; install the Noto fonts."
)

# Both come with matplotlib. The second has a sign for each script, and no letters.
_MAIN: Final = "DejaVu Sans"
_LAST_RESORT: Final = "Last Resort High-Efficiency"
_OUTLINED: Final = "outlined"

_log = logging.getLogger(__name__)


def write(on: Figure | Axes, x: float, y: float, text: str, **look: Any) -> Text:
    """One line, as it is spelt: `$x$` is no formula."""
    text = _one_line(text)
    families = _families(text)
    if not _is_simple(text):
        # The text that matplotlib would put in a PDF repeats and reorders such letters.
        look = {"path_effects": [patheffects.Normal()], "gid": _OUTLINED} | look
    if families != (_MAIN,):
        look["weight"] = "normal"
    return on.text(x, y, text, family=list(families), parse_math=False, **look)


def can_write(text: str) -> bool:
    return _LAST_RESORT not in _families(_one_line(text))


def width_pt(text: str, size: float, weight: str = "normal") -> float:
    text = _one_line(text)
    families = _families(text)
    weight = weight if families == (_MAIN,) else "normal"
    font = FontProperties(family=list(families), size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def shortened(text: str, room_pt: float, size: float, weight: str = "normal") -> str:
    kept = text
    while len(kept) > 1 and (width := width_pt(text, size, weight)) > room_pt:
        kept = kept[: max(1, min(len(kept) - 1, int(len(kept) * room_pt / width)))]
        text = f"{kept.rstrip()}…"
    return text


def wrapped(text: str, room_pt: float, size: float) -> list[str]:
    lines: list[list[str]] = []
    space_pt, used_pt = width_pt("n n", size) - width_pt("nn", size), room_pt
    for word in text.split(" "):
        word_pt = width_pt(word, size)
        if (used_pt := used_pt + space_pt + word_pt) > room_pt:
            lines.append([])
            used_pt = word_pt
        lines[-1].append(word)
    return [" ".join(line) for line in lines]


def outlined_texts(figure: Figure) -> list[tuple[str, tuple[float, float, float, float]]]:
    """What was drawn as shapes, each with its left, baseline, width and size at 72 dpi."""
    found = []
    for text in figure.findobj(Text):
        if text.get_gid() == _OUTLINED:
            box, size = text.get_window_extent(), float(text.get_fontsize())
            _, baseline = text.get_transform().transform(text.get_position())
            found.append((text.get_text(), (box.x0, float(baseline), box.width, size)))
    return found


def _one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in text)


def _is_simple(text: str) -> bool:
    return _families(text) == (_MAIN,) and not any(
        unicodedata.bidirectional(c) in ("R", "AL", "NSM") for c in text
    )


@lru_cache(maxsize=4096)
def _families(text: str) -> tuple[str, ...]:
    """As few fonts as hold the text, in the order in which to try them."""
    # Joiners and variation selectors need no glyph.
    wanted = {
        ord(c) for c in text if unicodedata.category(c) != "Cf" and not "\ufe00" <= c <= "\ufe0f"
    }
    if not (missing := wanted - _main_characters()):
        return (_MAIN,)
    # Letters join only within one font, and the main one has only some of the Arabic script.
    joining = {each for each in wanted if unicodedata.bidirectional(chr(each)) == "AL"}
    if joining & missing:
        missing |= joining
    first: list[str] = []
    later: list[str] = []
    while missing:
        held, path = max(_holdings(missing), key=lambda pair: len(pair[0]), default=(set(), ""))
        if not held:
            if missing - _main_characters():
                _log.warning("no installed font can write %r; install the Noto fonts", text)
                later.append(_LAST_RESORT)
            break
        (first if held & joining else later).append(_family_of(path))
        missing -= held
    return (*first, _MAIN, *later)


def _holdings(wanted: set[int]) -> Iterator[tuple[set[int], str]]:
    for path in _installed():
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        # Colour emoji are bitmaps, which matplotlib cannot scale.
        if font.scalable and not font.num_fixed_sizes and "lastresort" not in path.lower():
            held = {each for each in wanted if font.get_char_index(each)}
            yield held, path
            if held == wanted:
                return


@cache
def _installed() -> list[str]:
    """Plain faces first. matplotlib's own list is kept on disk, and lacks fonts installed since."""

    def rank(path: str) -> tuple[bool, bool, bool, str]:
        name = Path(path).stem.lower()
        is_styled = any(word in name for word in ("bold", "italic", "oblique", "light", "thin"))
        return is_styled, "sans" not in name, "regular" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)


@cache
def _family_of(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return font_manager.ttfFontProperty(FT2Font(path)).name


@cache
def _main_characters() -> frozenset[int]:
    regular, bold = (
        FT2Font(font_manager.findfont(FontProperties(family=[_MAIN], weight=weight))).get_charmap()
        for weight in ("normal", "bold")
    )
    return frozenset(regular.keys() & bold.keys())
