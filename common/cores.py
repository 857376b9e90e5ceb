"""Array work on all of the processor's cores. numpy and Arrow let threads run side by side."""

import atexit
import ctypes
import gc
import os
import sys
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Final, TypeVar

from floodglint.common.progress import current_activity, note_progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS: Final = 4
"""More would mostly wait for the interpreter, and each takes memory."""

# From glibc's malloc.h.
_M_TRIM_THRESHOLD: Final = -1
_M_MMAP_THRESHOLD: Final = -3
_M_ARENA_MAX: Final = -8


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Generator[Result, None, None]:
    """Like `map`, with work begun on a few items ahead. Closing the iterator ends it."""
    threads = threads or thread_count()
    pool = ThreadPoolExecutor(threads, "work", current_activity().adopt)
    begun: deque[Future[Result]] = deque()
    try:
        for item in items:
            begun.append(pool.submit(work, item))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def for_each(work: Callable[[Item], None], items: Collection[Item]) -> None:
    for _ in (in_threads if len(items) > 1 else map)(work, items):
        note_progress()


def tune_memory() -> None:
    """Spend less time on memory in this process, which must be ours and not a user's notebook."""
    # Loading the libraries makes many objects, which the collector would scan over and over,
    # and once more at exit. So nothing may count on the collector to close it.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    # By default glibc hands a large array's memory back to the kernel, which must then clear it
    # again page by page. That takes longer than most arithmetic on it.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)  # What one thread frees then serves the others.
