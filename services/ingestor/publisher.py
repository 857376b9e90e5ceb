"""Publishing archived samples on the bus, in batches of one tile and day."""

import logging
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from floodglint.common.bus.interface import Topic
from floodglint.common.errors import SkipError
from floodglint.common.formats.batches import MAX_BATCH_SAMPLES, encode_batches
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import LATTICE
from floodglint.common.science.lattice.tiles import group_by, tile_of
from floodglint.common.science.sampling.samples import Samples
from floodglint.common.store.window import BatchGroup
from floodglint.schemas.maps import Mode
from floodglint.schemas.messages import BatchHeader
from floodglint.schemas.stored import ArchiveEntry
from floodglint.schemas.window import window_start

_log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, monitor: Monitor, mode: Mode) -> None:
        self._monitor, self._mode = monitor, mode

    def publish(self, entries: Iterable[ArchiveEntry]) -> None:
        """Send the entries' samples as one change: nothing is mapped until they have all arrived.

        Days before the window stay in the archive. An entry with no other day is still made known,
        since it may replace one that is in the window.
        """
        end = self._monitor.window.progress().end
        first = date.min if end is None else window_start(end)
        groups: list[tuple[ArchiveEntry, date | None]] = []
        for entry in entries:
            days = [day for day in entry.days if day >= first]
            groups += [(entry, day) for day in days] or [(entry, None)]
        self._monitor.window.expect(BatchGroup(e.source, e.revision, day) for e, day in groups)
        self._send(groups)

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

    def _send(self, groups: list[tuple[ArchiveEntry, date | None]]) -> None:
        monitor = self._monitor
        for entry, day in groups:
            try:
                samples = Samples.concat([]) if day is None else monitor.archive.read(entry, day)
            except SkipError:  # Whoever replaced it publishes the new revision.
                monitor.window.stop_expecting(BatchGroup(entry.source, entry.revision, day))
                continue
            header = BatchHeader(
                source=entry.source, revision=entry.revision, mode=self._mode, day=day
            )
            monitor.bus.publish(Topic.SAMPLES, batches(header, samples))


def batches(header: BatchHeader, samples: Samples) -> Iterator[tuple[str, bytes]]:
    """The keyed messages for one source's day. The same samples always give the same ones."""
    parts = [
        (str(tile), rows[start : start + MAX_BATCH_SAMPLES])
        for tile, rows in group_by(tile_of(*LATTICE.lattice_cells(samples.lat, samples.lon)))
        for start in range(0, len(rows), MAX_BATCH_SAMPLES)
    ] or [(header.source, np.empty(0, np.intp))]
    keys, rows = zip(*parts, strict=True)
    numbered = (
        (header.model_copy(update={"part": part, "parts": len(parts)}), len(each))
        for part, each in enumerate(rows)
    )
    return zip(keys, encode_batches(numbered, samples[np.concatenate(rows)]), strict=True)
