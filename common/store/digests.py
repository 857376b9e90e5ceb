"""The hash by which the archive knows whether a source's samples have changed."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Final

from floodglint.common.formats.arrow import bytes_of
from floodglint.common.science.sampling.samples import Samples

_WORTH_A_THREAD: Final = 50_000
"""Samples. A region has a few thousand, and all land 150,000."""


def begin_digest(samples: Samples) -> Callable[[], str]:
    """A function that gives it. That of many samples is taken in another thread meanwhile."""
    if len(samples) < _WORTH_A_THREAD:
        return cache(partial(_digest, samples))
    pool = ThreadPoolExecutor(1, "digest")
    begun = pool.submit(_digest, samples)
    pool.shutdown(wait=False)
    return begun.result


def _digest(samples: Samples) -> str:
    digest = hashlib.sha256()
    for values in samples.columns.values():
        digest.update(bytes_of(values))
    return digest.hexdigest()
