"""PHPR and PR of a file's samples, which can be begun before screening has ended."""

import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import Index, Source, UnusableError
from floodglint.common.progress import current_activity
from floodglint.common.science.observables import Ddms
from floodglint.common.science.sampling.screening import POSSIBLE
from floodglint.schemas.screening import Screening


class Ratios:
    """Close it before the file."""

    def __init__(self, source: Source, screening: Screening) -> None:
        self._source, self._screening = source, screening
        self._pool = ThreadPoolExecutor(1, "ddms", current_activity().adopt)
        self._begun: list[tuple[Index, Future[NDArray[np.float32]]]] = []
        self._closed = threading.Event()

    def begin(self, candidates: Index) -> None:
        """Start on some samples, among which are all that will be kept of their stretch of rows."""
        self._begun.append((candidates, self._pool.submit(self._measure, candidates)))

    def of(self, index: Index) -> NDArray[np.float32]:
        """PHPR and PR, as two rows."""
        ratios, is_left = np.empty((2, len(index)), np.float32), np.ones(len(index), np.bool_)
        for candidates, job in self._begun:
            part = slice(*np.searchsorted(index, (candidates[0], candidates[-1] + 1)))
            places = np.searchsorted(candidates, index[part])
            # Damage may lie only where samples were dropped. If not, it is met again below.
            with suppress(UnusableError):
                ratios[:, part] = job.result().take(places, axis=1)
                is_left[part] = False
        left = np.flatnonzero(is_left)
        ratios[:, left] = self._measure(index[left])
        return ratios

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(cancel_futures=True)

    def _measure(self, index: Index) -> NDArray[np.float32]:
        phpr, pr = ratios = np.full((2, len(index)), np.nan, np.float32)
        given_db = self._source.numbers("ddm_snr", index)
        snr_db = given_db.clip(*POSSIBLE["ddm_snr"]).astype(np.float32)
        cap, min_bins = self._screening.max_power_ratio, self._screening.min_horseshoe_bins

        def measure(part: slice, power: NDArray[Any]) -> None:
            if self._closed.is_set():
                raise CancelledError
            ddms = Ddms(power)
            phpr[part] = ddms.phpr(cap=cap, min_horseshoe_bins=min_bins)
            pr[part] = ddms.pr(cap=cap, snr_db=snr_db[part])

        self._source.visit_ddms(index, measure)
        return ratios
