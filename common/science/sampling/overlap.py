"""Which samples two files both hold."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.sampling.samples import Samples

# A channel's samples are 500 ms and 0.03° apart. Saving a file anew rounds its times, and
# reprocessing moves its specular points a little.
_SAME_MS: Final = 100
_SAME_DEG: Final = 0.01


def same_observations(samples: Samples, among: Samples) -> NDArray[np.intp]:
    """For each sample, the row of the same reflection among others of its spacecraft, or -1."""
    from scipy.spatial import KDTree

    def scaled(each: Samples) -> NDArray[np.float64]:
        time_ms = each.time.astype(np.int64)
        return np.column_stack([time_ms / _SAME_MS, each.lat / _SAME_DEG, each.lon / _SAME_DEG])

    if not (len(samples) and len(among)):
        return np.full(len(samples), -1)
    distance, rows = KDTree(scaled(among)).query(scaled(samples), p=np.inf, distance_upper_bound=1)
    rows = np.minimum(rows, len(among) - 1)
    prn, other = samples.prn, among.prn[rows]
    return np.where((distance < 1) & ((prn == other) | (prn == 0) | (other == 0)), rows, -1)


def fingerprints(samples: Samples) -> NDArray[np.uint64]:
    """A number for each sample, which only a copy with the same time, place and SR shares."""
    state = samples.time.astype(np.int64).view(np.uint64)
    for column in (samples.lat, samples.lon, samples.sr_db):
        state = state * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 31)) + column.view(np.uint32)
    return state
