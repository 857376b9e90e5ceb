"""The brief: one page on a map or an event, or its districts as a table.

A format's libraries are imported only when it is used.
"""

from datetime import date
from typing import Final

from floodglint.common.brief.scope import BriefScope
from floodglint.common.runtime.monitor import Monitor

BRIEF_FORMATS: Final = ("pdf", "html", "csv")


def encode_brief(monitor: Monitor, scope: BriefScope, format: str, today: date) -> bytes:
    """`today` is what the data's age is counted to."""
    if format == "csv":
        from floodglint.common.brief.table import encode_table

        return encode_table(monitor, scope)

    from floodglint.common.brief.gathering import gather
    from floodglint.common.brief.words import words_of

    brief = gather(monitor, scope)
    if format == "pdf":
        from floodglint.common.brief.pdf import encode_pdf

        return encode_pdf(brief, words_of(brief, today))
    from floodglint.common.brief.html import encode_html

    return encode_html(brief, words_of(brief, today))
