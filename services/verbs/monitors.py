"""A monitor's maps and events, from its data directory or through its API."""

import re
import threading
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, datetime
from typing import Any, Final, Generic, TypeVar

import httpx
from numpy.typing import NDArray

from floodglint.common.config import load_settings
from floodglint.common.errors import NotFoundError, RetryableError, SettingsError
from floodglint.common.formats.http import proxy_for
from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import Grid
from floodglint.schemas.alerts import KindChoice
from floodglint.schemas.box import Box
from floodglint.schemas.maps import Mode
from floodglint.services.api.event_features import event_feature
from floodglint.services.api.event_list import EventFilter, EventList
from floodglint.services.verbs.arguments import PathLike, as_path

_TIMEOUT_S: Final = 120

Connection = TypeVar("Connection")


class _Connecting(Generic[Connection]):
    """Connects when first asked, and again after `close` or in another process, as dask needs.

    What is left open is closed when this is collected, or when Python exits.
    """

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._connection: Connection | None = None
        weakref.finalize(self, self._stack.close)

    def _connect(self, stack: ExitStack) -> Connection:
        raise NotImplementedError

    @property
    def connection(self) -> Connection:
        with self._lock:
            if self._connection is None:
                self._connection = self._connect(self._stack)
            return self._connection

    def close(self) -> None:
        with self._lock:
            self._connection = None
            self._stack.close()


class LocalMonitor(_Connecting[Monitor]):
    def __init__(self, data_dir: PathLike) -> None:
        super().__init__()
        self._settings = load_settings(data_dir=as_path(data_dir).absolute())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._settings.data_dir,)

    def _connect(self, stack: ExitStack) -> Monitor:
        return stack.enter_context(Monitor.open(self._settings))

    def regions(self) -> list[Box]:
        return list(self.connection.directory.regions)

    def modes(self) -> dict[date, Mode]:
        """Of each day that has a map, oldest first."""
        return {each.window_end: each.mode for each in self.connection.maps.entries()}

    def layer(self, day: date, grid: Grid, name: str) -> NDArray[Any]:
        return self.connection.maps.read(day, grid, [name])[0].arrays[name]

    def newest_sample(self, day: date, grid: Grid) -> datetime | None:
        return self.connection.maps.info(day, grid).newest_sample

    def events(self, kind: KindChoice) -> Iterator[dict[str, Any]]:
        monitor = self.connection
        for state in EventList(monitor.state).every(EventFilter(kind=kind)):
            yield event_feature(monitor, state).model_dump(mode="json")


class RemoteMonitor(_Connecting[httpx.Client]):
    def __init__(self, url: str, token: str | None) -> None:
        super().__init__()
        self._url, self._token = url.partition("#")[0].rstrip("/"), token

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._url, self._token)

    def _connect(self, stack: ExitStack) -> httpx.Client:
        headers = {"Authorization": f"Bearer {self._token}".encode()} if self._token else {}
        direct = {} if proxy_for(self._url) else {"all://": None, "http://": None, "https://": None}
        client = httpx.Client(
            base_url=self._url,
            headers=[(name.encode(), value) for name, value in headers.items()],
            timeout=_TIMEOUT_S,
            mounts=direct,
        )
        return stack.enter_context(client)

    def regions(self) -> list[Box]:
        return [Box.model_validate(each) for each in self._get("/v1/status").json()["regions"]]

    def modes(self) -> dict[date, Mode]:
        maps = self._get("/v1/maps").json()["maps"]
        return {date.fromisoformat(each["window_end"]): Mode(each["mode"]) for each in maps}

    def layer(self, day: date, grid: Grid, name: str) -> NDArray[Any]:
        from rasterio.io import MemoryFile

        content = self._get(f"/v1/maps/{day}", bbox=str(grid.box), layer=name).content
        with MemoryFile(content) as file, file.open() as raster:
            values: NDArray[Any] = raster.read(1)
        return values

    def newest_sample(self, day: date, grid: Grid) -> datetime | None:
        # "Not modified" tells the data's age too, and no file is made for it.
        answer = self._get(f"/v1/maps/{day}", {"If-None-Match": "*"}, bbox=str(grid.box))
        newest = answer.headers.get("floodglint-newest-sample")
        return datetime.fromisoformat(newest) if newest else None

    def events(self, kind: KindChoice) -> Iterator[dict[str, Any]]:
        # Not by the `next` link, which may name another host, to which the token must not go.
        after: dict[str, str] = {}
        while True:
            page = self._get("/v1/events", None, kind=kind.value, **after).json()
            yield from page["features"]
            if page["next"] is None:
                return
            after = {"after": page["features"][-1]["id"]}

    def _get(
        self, path: str, headers: dict[str, str] | None = None, **query: str
    ) -> httpx.Response:
        try:
            answer = self.connection.get(path, params=query, headers=headers)
        except httpx.InvalidURL as error:
            raise SettingsError(f"that is not an address: {error}") from None
        except httpx.HTTPError as error:
            raise RetryableError(f"the monitor cannot be reached: {error}") from None
        status, kind = answer.status_code, answer.headers.get("content-type", "")
        if status == 304 or (status == 200 and kind.startswith(("application/", "image/"))):
            return answer
        if status == 401:
            raise SettingsError("the monitor is private; give its API token as token=")
        is_ours = kind == "application/problem+json"
        cause = f"{path} is answered with {status}, and not by floodglint; check the address"
        error_type = NotFoundError if status == 404 and is_ours else SettingsError
        raise (RetryableError if status >= 500 else error_type)(
            answer.json().get("detail", cause) if is_ours else cause
        )


def monitor_at(data_dir_or_url: PathLike, token: str | None) -> LocalMonitor | RemoteMonitor:
    if isinstance(data_dir_or_url, str) and re.match(r"https?://", data_dir_or_url, re.I):
        return RemoteMonitor(data_dir_or_url, token)
    return LocalMonitor(data_dir_or_url)
