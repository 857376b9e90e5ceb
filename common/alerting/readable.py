"""A message for people to read, in the markup of e-mail and of each chat service."""

import json
import re
import textwrap
from dataclasses import dataclass
from html import escape
from typing import Final
from urllib.parse import quote

from floodglint.schemas.subscriptions import Format

_MOST_CHARACTERS: Final = {Format.DISCORD: 2000, Format.TELEGRAM: 4096, Format.TEAMS: 8000}
"""Discord and Telegram refuse a longer message, and Teams one of about 28 kB."""
_MOST_HEADLINE_CHARACTERS: Final = 250

_ACTIVE: Final = re.compile(r"(?<=[@<])|(?<=\])(?=\()|(?<=:)(?=//)|(?<=\{)(?=\{)")
"""Within a mention, a tag, a link or a card's function. No escape stops these in every service."""
_ZERO_WIDTH_SPACE: Final = "\u200b"


@dataclass(frozen=True)
class Readable:
    """All but the link may hold users' text, such as the names of districts."""

    headline: str
    description: str
    link_label: str
    link: str
    footer: str

    @property
    def subject(self) -> str:
        return _shortened(self.headline, _MOST_HEADLINE_CHARACTERS)

    def written_for(self, service: Format) -> tuple[str, str]:
        """The media type and the body. The description is cut to what the service takes."""
        if service is Format.EMAIL:
            return "text/html", self._email()
        if service is Format.SLACK:
            text = escape(f"{self.headline}\n{self.description}\n{self._url}", quote=False)
            return "application/json", json.dumps({"text": text, "mrkdwn": False})
        write = self._telegram if service is Format.TELEGRAM else self._markdown
        room = _MOST_CHARACTERS[service]
        while room > 100 and _length(write(room)) > _MOST_CHARACTERS[service]:
            room -= 50
        return "text/html" if service is Format.TELEGRAM else "text/markdown", write(room)

    @property
    def _url(self) -> str:
        return quote(self.link, safe=":/#&=?%[]@")

    def _email(self) -> str:
        """The address is written out, since the plain-text part is made from this."""
        url = escape(self._url)
        return (
            '<html lang="en"><body style="font-family:sans-serif;line-height:1.5;max-width:40em">'
            f'<h2 style="line-height:1.25">{escape(self.headline)}</h2>'
            f"<p>{escape(self.description)}</p>"
            f'<p>{self.link_label}: <a href="{url}">{url}</a></p>'
            f'<p style="color:#555;font-size:small">{escape(self.footer)}</p>'
            "</body></html>"
        )

    def _telegram(self, room: int) -> str:
        headline, description, footer = (escape(each, quote=False) for each in self._texts(room))
        link = f"{self.link_label}: {escape(self._url)}"
        return "<br>".join((f"<b>{headline}</b>", description, link, f"<i>{footer}</i>"))

    def _markdown(self, room: int) -> str:
        headline, description, footer = (
            re.sub(r"([\\*_`~|])", r"\\\1", each) for each in self._texts(room)
        )
        link = f"[{self.link_label}]({self._url})"
        return "\n\n".join((f"**{headline}**", description, link, footer))

    def _texts(self, room: int) -> list[str]:
        """Each is one line that starts with our own words, so none can begin a list or heading."""
        texts = (self.subject, _shortened(self.description, room), _shortened(self.footer, room))
        return [_ACTIVE.sub(_ZERO_WIDTH_SPACE, each) for each in texts]


def _shortened(text: str, characters: int) -> str:
    return textwrap.shorten(" ".join(text.split()), characters, placeholder=" …")


def _length(text: str) -> int:
    """In UTF-16 units, the larger of the ways in which services count."""
    return len(text.encode("utf-16-le")) // 2
