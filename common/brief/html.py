"""The brief as one HTML file, which has no script and asks for nothing else."""

from base64 import b64encode
from collections.abc import Callable
from html import escape
from importlib import resources
from typing import Final

from matplotlib.figure import Figure

from floodglint.common.brief.course import draw_course
from floodglint.common.brief.facts import Brief
from floodglint.common.brief.maps import draw_maps
from floodglint.common.brief.words import BriefWords
from floodglint.common.formats.drawing import render_png
from floodglint.common.formats.lettering import NO_FONT
from floodglint.common.phrases import day_words

_POLICY: Final = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_WIDE_MAP_IN: Final = (7.3, 4.8)
_NARROW_MAP_IN: Final = (3.6, 3.6)
_COURSE_IN: Final = (2.9, 2.2)


def encode_html(brief: Brief, words: BriefWords) -> bytes:
    is_written = []

    def maps(size: tuple[float, float], columns: int) -> Callable[[Figure], None]:
        place = 0, 0, size[0] - 0.02, size[1] - 0.02
        return lambda figure: is_written.append(draw_maps(figure, brief, words, place, columns))

    # A phone has a map of its own, since the wide one's names would be too small to read.
    wide = _image(maps(_WIDE_MAP_IN, 6), _WIDE_MAP_IN, 240)
    narrow = _image(maps(_NARROW_MAP_IN, 3), _NARROW_MAP_IN, 300)
    course = _image(lambda figure: draw_course(figure, brief, (0, 0, *_COURSE_IN)), _COURSE_IN, 300)
    day, title = day_words(brief.info.window_end), escape(words.title)
    figures = "".join(
        f"<div><dt>{each.label}</dt><dd><b>{each.value}</b> {each.unit}"
        f"<small>{each.note}</small></dd></div>"
        for each in words.figures
    )
    columns = "".join(f'<th scope="col">{each}</th>' for each in words.columns)
    rows = "\n".join(
        f'<tr><th scope="row"><bdi>{escape(name)}</bdi></th>'
        f"<td>{'</td><td>'.join(numbers)}</td></tr>"
        for name, *numbers in words.rows
    )
    limits = "\n".join(f"<li>{escape(each)}</li>" for each in words.limits)
    notice = f'<strong class="notice">{words.notice}</strong>' if words.notice else ""
    no_font = (
        ""
        if all(is_written)
        else f"<figcaption>The map has codes for names. {NO_FONT}</figcaption>"
    )
    style = (resources.files(__package__) / "brief.css").read_text(encoding="utf-8")
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{" · ".join(filter(None, (title, day, words.notice)))}</title>
<style>
{style}</style>
</head>
<body>
<header>
<p class="kicker"><span>FLOOD BRIEF · {day}</span> {notice}</p>
<h1>{title}</h1>
<p>{words.age}</p>
<p class="muted">{escape(words.summary)}</p>
</header>
<main>
<dl>{figures}</dl>
<figure><picture>
<source media="screen and (max-width: 560px)" srcset="{narrow}">
<img alt="Map: {title}" src="{wide}">
</picture>{no_font}</figure>
<div class="details">
<section>
<h2>{words.table_title}</h2>
<table>
<thead><tr>{columns}</tr></thead>
<tbody>
{rows}
</tbody>
</table>
<small>{words.table_note}</small>
</section>
<section>
<h2>{words.course_title}</h2>
<img alt="Chart of the flood water in each map. {escape(words.summary)}" src="{course}">
</section>
</div>
<h2>Limits</h2>
<ul>
{limits}
</ul>
</main>
<footer><small>{escape(words.credits)}</small></footer>
</body>
</html>
""".encode(errors="replace")


def _image(draw: Callable[[Figure], None], size_in: tuple[float, float], dpi: int) -> str:
    def sized(figure: Figure) -> None:
        figure.set_size_inches(size_in)
        draw(figure)

    return f"data:image/png;base64,{b64encode(render_png(sized, {}, dpi)).decode()}"
