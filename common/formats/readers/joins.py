"""What the times of its rows say of a Level 1 file that may have been joined from several."""

from datetime import date
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.readers.source import UnusableError

_ONE_FILE: Final = np.timedelta64(25, "h")
_MOST_STRAY_SHARE: Final = 0.1


def lies_beyond(times: NDArray[np.datetime64], first: date, last: date, *, is_joined: bool) -> bool:
    """Whether rows outside these days are those of further files, rather than a few bad stamps."""
    days = times[~np.isnat(times)].astype("datetime64[D]")
    outside = (days < np.datetime64(first)) | (days > np.datetime64(last))
    distinct = len(np.unique(times[~np.isnat(times)][outside]))
    return distinct > 1 and (is_joined or bool(outside.mean() > _MOST_STRAY_SHARE))


def runs_on_from(times: NDArray[np.datetime64], first: date, last: date) -> bool:
    """Whether a file holds these days and further ones, as a join under its first file's name."""
    days = times.astype("datetime64[D]")
    has_own = ((days >= np.datetime64(first)) & (days <= np.datetime64(last))).any()
    return bool(has_own) and lies_beyond(times, first, last, is_joined=False)


def check_runs_forward(times: NDArray[np.datetime64], spacecraft: NDArray[np.int64]) -> None:
    """Refuse days that were joined under the first one's epoch, and so all fall on that day."""
    rows = np.flatnonzero(~np.isnat(times))
    times, spacecraft = times[rows], spacecraft[rows]
    if len(times) < 4 or times.max() - times.min() > _ONE_FILE:
        return
    # Two rows on either side must show it, so that one bad stamp does not lose a file.
    a, b, c, d = times[:-3], times[1:-2], times[2:-1], times[3:]
    restarts = (c <= a) & (d <= b) & (a < b) & (c < d) & (spacecraft[1:-2] == spacecraft[2:-1])
    if restarts.any():
        raise UnusableError(
            f"its time runs backwards at sample {rows[restarts.argmax() + 2]:,}, as when ncrcat "
            "joins files that each count seconds from their own start; give the files one by "
            "one, or join them with xarray and sort by time"
        )
