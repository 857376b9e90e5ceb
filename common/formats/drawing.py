"""Drawing with matplotlib, from any thread and without pyplot's global state."""

import io
import threading
from collections.abc import Callable, Mapping
from typing import Final

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

DPI: Final = 150
INK: Final = "#1d2430"
MUTED: Final = "#5a6270"
WARNING: Final = "#b3261e"

# Figures share matplotlib's font and text caches, which are not safe for threads.
_MATPLOTLIB: Final = threading.Lock()


def render_png(
    draw: Callable[[Figure], None], metadata: Mapping[str, str], dpi: int = DPI
) -> bytes:
    """Let `draw` fill a new figure, and return it as a PNG with the metadata as text chunks."""
    buffer = io.BytesIO()
    with _MATPLOTLIB:
        figure = Figure(dpi=dpi, facecolor="white")
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        canvas.print_png(buffer, metadata=dict(metadata))  # type: ignore[no-untyped-call]
    return buffer.getvalue()


def render_pdf(draw: Callable[[Figure], None], title: str) -> bytes:
    """The same as a page whose text can be searched. The same drawing gives the same bytes."""
    from floodglint.common.formats.lettering import outlined_texts

    buffer = io.BytesIO()
    metadata = {"Title": title, "Creator": "floodglint", "CreationDate": None}
    with _MATPLOTLIB, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure = Figure(dpi=72, facecolor="white")
        FigureCanvasAgg(figure)
        draw(figure)
        outlined = outlined_texts(figure)
        figure.savefig(buffer, format="pdf", dpi=DPI, metadata=metadata)
    if not outlined:
        return buffer.getvalue()
    from floodglint.common.formats.pdf_text import with_text_layer

    return with_text_layer(buffer.getvalue(), outlined)


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Placed in inches."""
    page_width, page_height = figure.get_size_inches()
    return figure.add_axes(
        (left / page_width, bottom / page_height, width / page_width, height / page_height)
    )
