"""Making map files one at a time, so that downloads cannot crowd out tiles or exhaust memory."""

import asyncio
from collections.abc import Callable
from typing import Final

from fastapi.concurrency import run_in_threadpool

from floodglint.common.errors import RetryableError

MAX_WAITING: Final = 16
_KEPT_BYTES: Final = 64 * 2**20


class FileMaker:
    """The latest files are kept, since GDAL reads one in many ranges."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._waiting = 0
        self._kept: dict[str, bytes] = {}

    async def get(self, key: str, make: Callable[[], bytes]) -> bytes:
        if key in self._kept:
            return self._kept[key]
        if self._waiting >= MAX_WAITING:
            raise RetryableError("too many maps are being made; try again in a few seconds")
        self._waiting += 1
        try:
            async with self._lock:
                if key not in self._kept:
                    self._keep(key, await run_in_threadpool(make))
                return self._kept[key]
        finally:
            self._waiting -= 1

    def _keep(self, key: str, content: bytes) -> None:
        while self._kept and sum(map(len, self._kept.values())) + len(content) > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        self._kept[key] = content
