"""Finding in the catalogue the files that the ledger does not have yet."""

import logging
from datetime import date, timedelta
from pathlib import Path
from typing import Final

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.store.feed import Feed
from floodglint.common.store.kind import DataKind
from floodglint.common.store.ledger import Ledger
from floodglint.common.store.sources import source_of
from floodglint.schemas.ingest import Granule, Search, WantedFile
from floodglint.schemas.window import window_start
from floodglint.services.ingestor.intake import Intake
from floodglint.services.ingestor.podaac.catalogue import Catalogue
from floodglint.services.ingestor.poller import PollResult
from floodglint.services.ingestor.publisher import first_day_of_window

_log = logging.getLogger(__name__)

# A record can become searchable after its revision date. So polls overlap by hours, and once a
# day the last weeks are listed whatever their revision dates.
_OVERLAP: Final = timedelta(hours=6)
_SWEEP_EVERY: Final = timedelta(days=1)
_SWEPT: Final = timedelta(days=30)


class CatalogueFinder:
    def __init__(
        self,
        catalogue: Catalogue,
        monitor: Monitor,
        intake: Intake,
        ledger: Ledger,
        feed: Feed,
    ) -> None:
        self._catalogue, self._monitor, self._intake = catalogue, monitor, intake
        self._ledger, self._feed = ledger, feed
        self._kind = DataKind(monitor.directory)
        self._is_checked = False

    def look(self, since: date | None) -> PollResult:
        collection, settings_hash = self._catalogue.collection, self._intake.settings_hash
        if not self._is_checked:
            self._kind.admit_catalogue(simulated=collection.is_simulated)
            self._is_checked = True

        known = self._feed.search
        # What was seen for another question says nothing about this one.
        question = f"{self._catalogue.url} {collection.concept_id} {settings_hash}"
        if known and known.question != question:
            known = None
        if known:
            granules, search = self._continued(known, since)
        elif newest := self._catalogue.newest():
            first_day = min(self._first_day(newest.day), since or date.max)
            listing = self._catalogue.search(first_day)
            granules = listing.granules
            search = Search(
                question=question,
                first_day=first_day,
                newest_day=newest.day,
                watermark=listing.as_of,
                swept_at=listing.as_of,
            )
        else:
            return PollResult()
        newest_day = max([search.newest_day, *(each.day for each in granules)])
        self._offer(granules, settings_hash, window_start(newest_day), is_timed=known is not None)
        return PollResult(search.model_copy(update={"newest_day": newest_day}))

    def _first_day(self, newest: date) -> date:
        """That of the newest window, or of the window as it was left: no day is to be skipped."""
        stands = self._monitor.window.progress().end or max(
            (day for entry in self._kind.monitored() for day in entry.days), default=newest
        )
        if (newest - stands).days <= self._monitor.settings.ingest.catch_up_days:
            return window_start(min(stands, newest))
        _log.warning(
            "the window ends on %s, more than ingest.catch_up_days before the newest file; "
            "the days between are fetched only with --since",
            stands,
        )
        return window_start(newest)

    def _continued(self, known: Search, since: date | None) -> tuple[list[Granule], Search]:
        search = self._catalogue.search
        listing = search(known.first_day, updated_since=known.watermark - _OVERLAP)
        granules, changes = listing.granules, dict[str, object](watermark=listing.as_of)
        if listing.as_of - known.swept_at >= _SWEEP_EVERY:
            granules += search(max(known.first_day, known.newest_day - _SWEPT)).granules
            changes["swept_at"] = listing.as_of
        if since and since < known.first_day:
            granules += search(since, known.first_day - timedelta(1)).granules
            changes["first_day"] = since
        return granules, known.model_copy(update=changes)

    def _offer(
        self, granules: list[Granule], settings_hash: str, start: date, *, is_timed: bool
    ) -> None:
        listed = {source_of(Path(each.name)): each for each in granules}
        known = self._ledger.known(list(listed))
        news = {
            source: granule
            for source, granule in listed.items()
            if _is_news(granule, settings_hash, known.get(source))
        }
        # Old files that are reprocessed say nothing of how the feed is doing.
        current = {source: granule for source, granule in news.items() if granule.day >= start}
        if firsts := [granule for source, granule in current.items() if source not in known]:
            self._feed.note_listing(max(each.listed_at for each in firsts))
            self._feed.note_delays("nasa", (each.listed_at - each.end for each in firsts))
        first = first_day_of_window(self._monitor)
        self._ledger.offer(
            [
                WantedFile(
                    id=source,
                    name=granule.name,
                    day=granule.day,
                    origin=granule,
                    settings_hash=settings_hash,
                    is_backfill=granule.day < first,
                    is_timed=is_timed and source in current,
                )
                for source, granule in news.items()
            ]
        )
        if news:
            older = sum(granule.day < first for granule in news.values())
            counts = {"new_files": len(news) - older, "backfill_files": older}
            _log.info("queued files: %d new, %d older", *counts.values(), extra=counts)


def _is_news(granule: Granule, settings_hash: str, known: WantedFile | None) -> bool:
    if (
        known is None
        or known.settings_hash != settings_hash
        or not isinstance(known.origin, Granule)
    ):
        return True
    # A search can be answered by a node that has yet to see the latest revision.
    is_older = (
        granule.collection == known.origin.collection and granule.listed_at < known.origin.listed_at
    )
    return granule != known.origin and not is_older
