"""The brief on one A4 page. Places are in inches, from the lower left."""

from typing import Any, Final

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from floodglint.common.brief.course import draw_course
from floodglint.common.brief.facts import Brief
from floodglint.common.brief.maps import draw_maps
from floodglint.common.brief.words import BriefWords
from floodglint.common.formats import lettering
from floodglint.common.formats.drawing import INK, MUTED, WARNING, render_pdf
from floodglint.common.phrases import day_words

_PAGE: Final = (8.27, 11.69)
_MARGIN: Final = 0.5
_WIDTH: Final = _PAGE[0] - 2 * _MARGIN
_RIGHT: Final = _MARGIN + _WIDTH
_TABLE_WIDTH: Final = 4.3
_LEAST_DETAILS_HEIGHT: Final = 1.8
_ROW_HEIGHT: Final = 0.155
_COLUMN_WIDTHS: Final = (0.6, 0.6, 0.76, 0.7)
_RULE: Final = "#d5d8dd"
_SHADE: Final = "#f3f4f6"


def encode_pdf(brief: Brief, words: BriefWords) -> bytes:
    title = " · ".join(filter(None, (words.title, day_words(brief.info.window_end), words.notice)))
    return render_pdf(lambda figure: _BriefPage(figure, brief, words).draw(), title)


class _BriefPage:
    """The head and the foot take the room that their words need, and the map has the rest."""

    def __init__(self, figure: Figure, brief: Brief, words: BriefWords) -> None:
        self._figure, self._brief, self._words = figure, brief, words
        figure.set_size_inches(_PAGE)

    def draw(self) -> None:
        brief, words = self._brief, self._words
        top = self._key_figures(self._head(_PAGE[1] - _MARGIN)) - 0.14
        bottom = self._foot(_MARGIN - 0.1) + 0.14
        height = max(_LEAST_DETAILS_HEIGHT, 0.6 + _ROW_HEIGHT * len(words.rows))
        details_top = bottom + height
        self._table(details_top)
        left = _MARGIN + _TABLE_WIDTH + 0.3
        self._heading(left, details_top, _RIGHT - left, words.course_title)
        draw_course(self._figure, brief, (left, bottom, _RIGHT - left, height - 0.24))
        place = _MARGIN, details_top + 0.06, _WIDTH, top - details_top - 0.06
        draw_maps(self._figure, brief, words, place, legend_columns=6)

    def _head(self, top: float) -> float:
        words = self._words
        kicker = f"FLOOD BRIEF · {day_words(self._brief.info.window_end)}"
        self._write(_MARGIN, top - 0.08, kicker, 8.5, weight="bold", color=MUTED)
        if words.notice:
            width = lettering.width_pt(words.notice, 8, "bold") / 72 + 0.2
            self._fill(_RIGHT - width, top - 0.145, width, 0.21, WARNING)
            self._write(
                _RIGHT - width + 0.1, top - 0.08, words.notice, 8, weight="bold", color="white"
            )
        size = max(11, min(18, 17.9 * 72 * _WIDTH / lettering.width_pt(words.title, 18, "bold")))
        title = lettering.shortened(words.title, 72 * _WIDTH, size, "bold")
        self._write(_MARGIN, top - 0.44, title, size, weight="bold")
        y = top - 0.5
        for text, colour in ((words.age, INK), (words.summary, MUTED)):
            for line in lettering.wrapped(text, 72 * _WIDTH, 8.2) if text else ():
                self._write(_MARGIN, y := y - 0.165, line, 8.2, color=colour)
        return y - 0.14

    def _key_figures(self, top: float) -> float:
        height, gap, figures = 0.72, 0.06, self._words.figures
        width = (_WIDTH + gap) / len(figures)
        for index, each in enumerate(figures):
            left = _MARGIN + index * width
            self._fill(left, top - height, width - gap, height, _SHADE)
            left += 0.09
            self._write(left, top - 0.18, each.label, 7.5)
            size = 11 if each.value[0].isalpha() or len(each.value) > 7 else 15
            self._write(left, top - 0.45, each.value, size, weight="bold")
            after = left + lettering.width_pt(each.value, size, "bold") / 72 + 0.04
            self._write(after, top - 0.45, each.unit, 8)
            self._write(left, top - 0.62, each.note, 6.5, color=MUTED)
        return top - height

    def _table(self, top: float) -> None:
        words = self._words
        self._heading(_MARGIN, top, _TABLE_WIDTH, words.table_title)
        widths = _COLUMN_WIDTHS[: len(words.columns) - 1]
        name_width = _TABLE_WIDTH - sum(widths)
        y = top - 0.2
        for index, (name, *numbers) in enumerate([words.columns, *words.rows]):
            y -= _ROW_HEIGHT
            colour = INK if 0 < index <= len(words.named) else MUTED
            if index % 2:
                self._fill(_MARGIN, y - 0.042, _TABLE_WIDTH, _ROW_HEIGHT, _SHADE)
            if not lettering.can_write(name):
                name = f"{words.named[index - 1].district.code} {name}".strip()
            room_pt = 72 * (name_width + 0.05)
            size = max(5.5, min(7.3, 7.2 * room_pt / max(lettering.width_pt(name, 7.3), 1)))
            self._write(
                _MARGIN + 0.04, y, lettering.shortened(name, room_pt, size), size, color=colour
            )
            x = _MARGIN + name_width - 0.04
            for number, width in zip(numbers, widths, strict=True):
                self._write(x := x + width, y, number, 7.3, ha="right", color=colour)
        self._write(_MARGIN + 0.04, y - 0.17, words.table_note, 6.5, color=MUTED)

    def _foot(self, bottom: float) -> float:
        words, y = self._words, bottom
        for line in reversed(lettering.wrapped(words.credits, 72 * _WIDTH, 6)):
            self._write(_MARGIN, y, line, 6, color=MUTED)
            y += 0.115
        names = words.title, words.credits, *(row[0] for row in words.rows)
        if not all(map(lettering.can_write, names)):
            self._write(_MARGIN, y + 0.02, lettering.NO_FONT, 7, color=WARNING)
            y += 0.14
        y += 0.07
        for limit in reversed(words.limits):
            for line in reversed(lettering.wrapped(limit, 72 * (_WIDTH - 0.13), 7)):
                self._write(_MARGIN + 0.11, y, line, 7)
                y += 0.13
            self._write(_MARGIN, y - 0.13, "•", 7, color=MUTED)
        self._heading(_MARGIN, y + 0.2, _WIDTH, "Limits")
        return y + 0.2

    def _heading(self, left: float, top: float, width: float, text: str) -> None:
        self._write(left, top - 0.13, text, 9, weight="bold")
        self._fill(left, top - 0.195, width, 0.008, _RULE)

    def _write(self, x: float, y: float, text: str, size: float, **look: Any) -> None:
        look = {"color": INK, "size": size, "transform": self._figure.dpi_scale_trans} | look
        lettering.write(self._figure, x, y, text, **look)

    def _fill(self, left: float, bottom: float, width: float, height: float, colour: str) -> None:
        inches = self._figure.dpi_scale_trans
        self._figure.add_artist(
            Rectangle((left, bottom), width, height, facecolor=colour, transform=inches)
        )
