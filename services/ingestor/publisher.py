"""Publishing archived samples on the bus, in batches of one tile and day."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import Final

import numpy as np

from floodglint.common.bus.interface import Topic
from floodglint.common.cores import in_threads
from floodglint.common.errors import BadFileError, SkipError
from floodglint.common.formats.batches import MAX_BATCH_SAMPLES, encode_batches
from floodglint.common.progress import note_progress
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.common.science.lattice.tiles import group_by, tile_of
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.backlog import Backlog
from floodglint.common.store.kind import DataKind
from floodglint.common.store.window import BatchGroup
from floodglint.schemas.maps import Mode
from floodglint.schemas.messages import BatchHeader
from floodglint.schemas.stored import ArchiveEntry
from floodglint.schemas.window import window_start

_log = logging.getLogger(__name__)

_SHARE_BYTES: Final = 1_500_000
_WORTH_THREADS: Final = 30_000
"""Samples, which are a little more than one share."""


class Publisher:
    def __init__(self, monitor: Monitor, mode: Mode) -> None:
        self._monitor, self._mode = monitor, mode

    def publish(self, entries: Iterable[ArchiveEntry]) -> None:
        """Send the entries' samples as one change: nothing is mapped until they have all arrived.

        Days before the window stay in the archive. An entry with no other day is still made known,
        since it may replace one that is in the window.
        """
        first = first_day_of_window(self._monitor)
        self._send_as_one([(entry, day) for entry in entries for day in _days_of(entry, first)])

    def publish_groups(self, groups: Sequence[BatchGroup]) -> None:
        """The same, for groups from the backlog."""
        monitor, first = self._monitor, first_day_of_window(self._monitor)
        sources = {group.source for group in groups}
        entries = {source: monitor.archive.entry(source) for source in sources}
        current = []
        for group in groups:
            entry = entries[group.source]
            if entry and entry.revision == group.revision:
                current.append((entry, group.day if group.day and group.day >= first else None))
                continue
            monitor.window.stop_expecting(group)
            if entry:  # What replaced it may be `baseline build`, which publishes nothing.
                Backlog(monitor.state).add(groups_of(entry, first))
        self._send_as_one(current)

    def resend(self, *, only_overdue: bool) -> None:
        """Send again the batches that never arrived: their sender died, or the bus lost them.

        Maps do not wait a second time, or a batch that can never arrive would stop them all.
        """
        window, groups = self._monitor.window, []
        for lost in window.claim_overdue() if only_overdue else window.expected():
            entry = self._monitor.archive.entry(lost.source)
            if entry is not None and entry.revision == lost.revision:
                _log.warning("sending %s again, since it did not reach the window", entry.name)
                groups.append((entry, lost.day))
            else:
                window.stop_expecting(lost)
        self._send(groups)

    def _send_as_one(self, groups: list[tuple[ArchiveEntry, date | None]]) -> None:
        self._monitor.window.expect(BatchGroup(e.source, e.revision, day) for e, day in groups)
        self._send(groups)

    def _send(self, groups: list[tuple[ArchiveEntry, date | None]]) -> None:
        monitor = self._monitor
        send = partial(monitor.bus.publish, Topic.SAMPLES)
        for entry, day in groups:
            try:
                samples = Samples.concat([]) if day is None else monitor.archive.read(entry, day)
            except (SkipError, BadFileError) as error:
                # Whoever replaced it publishes the new revision. A damaged day must not stop all.
                if isinstance(error, BadFileError):
                    _log.error("%s", error, extra={"file": entry.name})
                monitor.window.stop_expecting(BatchGroup(entry.source, entry.revision, day))
                continue
            header = BatchHeader(
                source=entry.source, revision=entry.revision, mode=self._mode, day=day
            )
            # The bus takes in and flushes one share of a large day while the next is encoded.
            each = in_threads if len(samples) > _WORTH_THREADS else map
            for _ in each(send, _in_shares(batches(header, samples))):
                note_progress()


def first_day_of_window(monitor: Monitor) -> date:
    end = monitor.window.progress().end
    return date.min if end is None else window_start(end)


def groups_of(entry: ArchiveEntry, first: date) -> list[BatchGroup]:
    """What there is to publish of an entry, for a window that starts on `first`."""
    return [BatchGroup(entry.source, entry.revision, day) for day in _days_of(entry, first)]


def groups_missing_from_window(monitor: Monitor) -> Iterator[BatchGroup]:
    """What the archive has, and the window has yet to be given."""
    end, revisions = monitor.window.progress().end, monitor.window.revisions()
    for entry in DataKind(monitor.directory).monitored():
        is_known = entry.revision <= revisions.get(entry.source, -1)
        for day in entry.days:
            if end is None or day > end or (day >= window_start(end) and not is_known):
                yield BatchGroup(entry.source, entry.revision, day)


def _days_of(entry: ArchiveEntry, first: date) -> Sequence[date | None]:
    return [day for day in entry.days if day >= first] or [None]


def _in_shares(messages: Iterable[tuple[str, bytes]]) -> Iterator[list[tuple[str, bytes]]]:
    share, size_bytes = [], 0
    for key, value in messages:
        share.append((key, value))
        if (size_bytes := size_bytes + len(value)) >= _SHARE_BYTES:
            yield share
            share, size_bytes = [], 0
    if share:
        yield share


def batches(header: BatchHeader, samples: Samples) -> Iterator[tuple[str, bytes]]:
    """The keyed messages for one source's day. The same samples always give the same ones."""
    tiles = tile_of(*LATTICE.lattice_cells(samples.lat, samples.lon))
    parts = [
        (str(tile), rows[start : start + MAX_BATCH_SAMPLES])
        for tile, rows in group_by(tiles)
        for start in range(0, len(rows), MAX_BATCH_SAMPLES)
    ] or [(header.source, np.empty(0, np.intp))]
    keys, rows = zip(*parts, strict=True)
    numbered = (
        (header.model_copy(update={"part": part, "parts": len(parts)}), len(each))
        for part, each in enumerate(rows)
    )
    return zip(keys, encode_batches(numbered, samples[np.concatenate(rows)]), strict=True)
