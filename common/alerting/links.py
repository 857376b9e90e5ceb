"""The addresses that alerts point to."""

from dataclasses import dataclass
from typing import Self
from urllib.parse import quote

from floodglint.schemas.alerts import AlertData, KindChoice
from floodglint.schemas.events import Kind
from floodglint.schemas.settings import Settings


@dataclass(frozen=True)
class Links:
    base: str

    @classmethod
    def of(cls, settings: Settings) -> Self:
        if settings.public_url:
            return cls(settings.public_url.rstrip("/"))
        host = settings.api.host
        if host in ("", "0.0.0.0", "::"):
            host = "localhost"
        return cls(f"http://{f'[{host}]' if ':' in host else host}:{settings.api.port}")

    def feed(self, choice: KindChoice) -> str:
        query = "" if choice is KindChoice.UNUSUAL else f"?kind={choice}"
        return f"{self.base}/v1/alerts.atom{query}"

    def map(self, data: AlertData) -> str:
        """After a merge, the flood is found under the event that carries it on."""
        event_id = quote(data.merged_into or data.event_id, safe="")
        return f"{self.base}/#event={event_id}&date={data.window_end}"

    def event(self, data: AlertData) -> str:
        query = f"{_query(data)}&" if _query(data) else "?"
        return f"{self.base}/v1/events/{quote(data.event_id, safe='')}{query}date={data.window_end}"

    def cap(self, data: AlertData) -> str:
        return f"{self.base}/v1/alerts/{quote(data.alert_id, safe='')}.cap{_query(data)}"


def _query(data: AlertData) -> str:
    """Whoever is shown a flood's seasonal days finds them behind its links too."""
    return "?kind=all" if data.kind is Kind.SEASONAL or data.unusual_since else ""
