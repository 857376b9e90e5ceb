"""A file lock that is taken from a holder that has frozen, which can then do no harm.

The kernel frees the lock of a process that dies, but not of one that is paused or hangs. So a
waiter replaces the lock file once the holder has shown no progress for a while.

What keeps that safe is the fence. Each holder has a folder, and writes and deletes only by renaming
files out of it or into it. A new holder first moves every other such folder away, so the next
rename of one that wakes up fails.
"""

import fcntl
import logging
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

from floodglint.common.errors import RetryableError
from floodglint.common.phrases import duration
from floodglint.common.progress import note_progress

_log = logging.getLogger(__name__)

PATIENCE_S: Final = 30.0
_LOOK_S: Final = 0.01


class Fence:
    """The changes that only the present holder can make."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def renew(self) -> None:
        """Show waiters that the work advances."""
        os.utime(self._folder)

    def write(self, path: Path, content: bytes) -> None:
        """Replace a file atomically and durably."""
        draft = self._folder / "draft"
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        path.parent.mkdir(exist_ok=True)
        draft.replace(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def remove(self, path: Path) -> None:
        """Delete a file or a folder. Its space is freed when the lock is."""
        path.rename(self._folder / secrets.token_hex(8))


@contextmanager
def fenced_lock(path: Path, patience_s: float = PATIENCE_S) -> Iterator[Fence]:
    """Hold the lock. Raises RetryableError if it turns out to have been taken away."""
    holders = path.with_name(f"{path.name}.holders")
    holders.mkdir(parents=True, exist_ok=True)
    with _turn(path, holders, patience_s):
        own = holders / secrets.token_hex(8)
        own.mkdir()
        try:
            fence = Fence(own)
            for other in {*holders.iterdir()} - {own}:
                with suppress(FileNotFoundError):  # It has just left, or we are fenced off too.
                    fence.remove(other)
            yield fence
        except FileNotFoundError:
            if own.exists():
                raise
            raise RetryableError(f"{path} was taken over while this process stood still") from None
        finally:
            shutil.rmtree(own, ignore_errors=True)


@contextmanager
def _turn(path: Path, holders: Path, patience_s: float) -> Iterator[None]:
    seen, since = _last_progress(holders), time.monotonic()
    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                pass
            else:
                yield
                return
        if (latest := _last_progress(holders)) != seen:
            seen, since = latest, time.monotonic()
            note_progress()
        elif time.monotonic() - since > patience_s:
            _log.warning(
                "taking over %s, whose holder stood still for %s", path, duration(patience_s)
            )
            path.unlink(missing_ok=True)
            since = time.monotonic()
        time.sleep(_LOOK_S)


def _last_progress(holders: Path) -> int | None:
    """Only ever compared with itself, so the clocks of two machines need not agree."""
    try:
        return max(each.stat().st_mtime_ns for each in (holders, *holders.iterdir()))
    except FileNotFoundError:
        return None
