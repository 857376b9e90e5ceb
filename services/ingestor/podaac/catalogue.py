"""Searching CMR. An answer is whole, or it is an error."""

import logging
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cached_property, partial
from typing import Any, Final

from prometheus_client import Counter

from floodglint.common.errors import SettingsError
from floodglint.common.formats.granule import parse_granule_name
from floodglint.common.formats.http import time_in
from floodglint.schemas.ingest import Granule
from floodglint.schemas.mission import MISSION
from floodglint.schemas.settings import Settings
from floodglint.services.ingestor.podaac.errors import UnavailableError
from floodglint.services.ingestor.podaac.records import (
    MALFORMED,
    Collection,
    collection_of,
    granule_of,
)
from floodglint.services.ingestor.podaac.session import Session

_log = logging.getLogger(__name__)
_UNUSABLE = Counter("floodglint_unusable_listings", "Catalogue records that name no usable file")

_PAGE_SIZE: Final = 2000
"""The most that CMR allows."""
_CONCEPT_ID: Final = re.compile(r"C\d+-\w+")


@dataclass(frozen=True)
class Listing:
    granules: list[Granule]
    """One for each spacecraft and day, in time order. Of several, the one that was listed last."""
    as_of: datetime
    """When the search began, by the catalogue's clock, which is the one that dates revisions."""


@dataclass(frozen=True)
class _Page:
    items: list[Any]
    hits: int
    cursor: str | None
    time: datetime


class Catalogue:
    def __init__(self, session: Session, settings: Settings) -> None:
        self._session, self._settings = session, settings.ingest
        self.url = settings.cmr_url.rstrip("/")

    @cached_property
    def collection(self) -> Collection:
        """Raises SettingsError if there is none such: a search in it would only be silent."""
        name = self._settings.collection
        query = {"short_name": name, "provider": self._settings.provider}
        page = self._page(
            "collections", {"concept_id": name} if _CONCEPT_ID.fullmatch(name) else query
        )
        if not page.items:
            raise SettingsError(
                f"the catalogue at {self.url} has no collection {name} of "
                f"{self._settings.provider}; "
                f"set ingest.collection to one such as {MISSION.collection}"
            )
        try:
            return collection_of(page.items[0])
        except MALFORMED:
            raise UnavailableError(f"the catalogue's record of {name} cannot be read") from None

    def newest(self) -> Granule | None:
        """The file that was observed last. One that is dated in the future does not count."""
        query = self._query(None, datetime.now(UTC).date())
        page = self._page("granules", query | {"sort_key": "-start_date", "page_size": "20"})
        granules = self._granules(page.items)
        if page.items and not granules:
            raise SettingsError(
                f"{self.collection.short_name} lists no {MISSION.name} Level 1 files; "
                f"set ingest.collection to one such as {MISSION.collection}"
            )
        if page.hits and not granules:
            raise UnavailableError(f"the catalogue gave none of its {page.hits:,} files")
        return granules[-1] if granules else None

    def search(
        self, first: date, last: date | None = None, *, updated_since: datetime | None = None
    ) -> Listing:
        """The files of these days, both included, or only those revised since some time."""
        last = last or datetime.now(UTC).date()
        query = self._query(first, last) | {"page_size": str(_PAGE_SIZE)}
        if updated_since:
            query["updated_since"] = f"{updated_since.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        page = opening = self._page("granules", query)
        granules, count, cursors = [], 0, set()
        # A short page is not the end.
        while True:
            granules += self._granules(page.items)
            count += len(page.items)
            if not page.items or page.cursor is None or page.cursor in cursors:
                break
            cursors.add(page.cursor)
            page = self._page("granules", query, page.cursor)
        # Files may come and go meanwhile. Those that come are found by the next search.
        if count < (hits := min(opening.hits, page.hits)):
            raise UnavailableError(f"the catalogue gave only {count:,} of its {hits:,} files")
        # A file that ends at midnight also matches the next day.
        return Listing([g for g in _latest(granules) if first <= g.day <= last], opening.time)

    def _query(self, first: date | None, last: date) -> dict[str, str]:
        start = f"{first}T00:00:00Z" if first else ""
        return {
            "collection_concept_id": self.collection.concept_id,
            "temporal": f"{start},{last}T23:59:59Z",
        }

    def _granules(self, items: list[Any]) -> list[Granule]:
        """One bad record must not hide the others. Once mended, it is listed anew."""
        granules = []
        for item in items:
            try:
                granule = granule_of(item, self.collection)
                if not (granule.name.isprintable() and parse_granule_name(granule.name)):
                    raise ValueError("its name is not that of a Level 1 file")
            except MALFORMED as error:
                _UNUSABLE.inc()
                found = re.search(r"G\d+-\w+", str(item))
                cause = str(error) if type(error) is ValueError else "it is malformed"
                _log.warning("skipped catalogue record %s: %s", found[0] if found else "?", cause)
            else:
                granules.append(granule)
        return _latest(granules)

    def _page(self, kind: str, query: dict[str, str], cursor: str | None = None) -> _Page:
        return self._session.retrying(partial(self._ask, kind, query, cursor))

    def _ask(self, kind: str, query: dict[str, str], cursor: str | None) -> _Page:
        headers = {"CMR-Search-After": cursor} if cursor else {}
        with self._session.search(f"{self.url}/{kind}.umm_json", query, headers) as reply:
            reply.read()
        # The header has one spelling in CMR's documentation and another in its replies.
        if "true" in (reply.headers.get(name) for name in ("CMR-Timed-Out", "CMR-Time-Out")):
            raise UnavailableError("the catalogue timed out, and gave only part of its answer")
        try:
            content = reply.json()
            items, hits = content["items"], int(reply.headers.get("CMR-Hits") or content["hits"])
            if not isinstance(items, list):
                raise TypeError
        except (*MALFORMED, RecursionError):
            raise UnavailableError(
                f"the reply of the catalogue at {self.url} cannot be read; "
                "if this lasts, check cmr_url"
            ) from None
        time = time_in(reply.headers.get("Date")) or datetime.now(UTC)
        return _Page(items, hits, reply.headers.get("CMR-Search-After"), time)


def _latest(granules: list[Granule]) -> list[Granule]:
    latest = {}
    for granule in sorted(granules, key=lambda each: (each.listed_at, each.revision, each.name)):
        if name := parse_granule_name(granule.name):
            latest[name.day, name.spacecraft] = granule
    return [latest[key] for key in sorted(latest)]
