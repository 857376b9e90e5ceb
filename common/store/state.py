"""The connection to Redis: its namespace, its format version, and its errors in our terms."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any, Final
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry

from floodglint.common.errors import NewerFormatError, RetryableError, SettingsError

STATE_FORMAT: Final = 1
"""The version of all keys and values in a namespace."""


class State:
    """One monitor's keys on a Redis server. Nothing is sent until it is first used."""

    def __init__(self, url: str, namespace: str) -> None:
        self.namespace = namespace
        try:
            # One immediate retry replaces a connection that a restart of the server has closed.
            # Repeating a write can only skew the feed's counters.
            client = _Client.from_url(
                url,
                protocol=2,
                retry=Retry(NoBackoff(), 1),
                socket_connect_timeout=5,
                socket_timeout=30,
            )
            parts = urlsplit(url)
        except ValueError:
            raise SettingsError(
                "redis_url is not like redis://[:password@]host:port/0, or rediss://… for TLS"
            ) from None
        self.address = parts.netloc.rpartition("@")[2] or parts.path
        """Where the server is, without the password."""
        client.address = self.address  # type: ignore[attr-defined]
        self.redis: Any = client
        """Replies are bytes. The library's own types allow for text too, so they are not used."""

    def key(self, *parts: object) -> str:
        return ":".join(map(str, (self.namespace, *parts)))

    def script(self, name: str) -> "Script":
        """The Lua file `lua/<name>.lua`."""
        return Script(self, (files("floodglint.common.store") / "lua" / f"{name}.lua").read_text())

    def check_format(self) -> None:
        """Refuse keys that a later release wrote, and mark new ones as this release's."""
        found = self.redis.get(self.key("format"))
        if found is None:
            self.redis.set(self.key("format"), STATE_FORMAT, nx=True)
        elif int(found) > STATE_FORMAT:
            raise NewerFormatError(
                f"the state in Redis at {self.address}", int(found), STATE_FORMAT
            )

    def close(self) -> None:
        self.redis.close()


class Script:
    """An atomic step. Its first ARGV is the namespace, and its KEYS are the keys that it uses."""

    def __init__(self, state: State, source: str) -> None:
        self._namespace = state.namespace
        self._script = state.redis.register_script(source)

    def __call__(
        self, *arguments: bytes | str | float, keys: Sequence[str] = (), pipeline: Any = None
    ) -> Any:
        return self._script(keys=keys, args=(self._namespace, *arguments), client=pipeline)


class _Client(redis.Redis):
    address: str

    def execute_command(self, *args: Any, **options: Any) -> Any:
        with _translated(self.address):
            return super().execute_command(*args, **options)  # type: ignore[no-untyped-call]

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> Pipeline:
        pipeline = _Pipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)
        pipeline.address = self.address
        return pipeline


class _Pipeline(Pipeline):
    address: str

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        with _translated(self.address):
            return super().execute(raise_on_error)


@contextmanager
def _translated(address: str) -> Iterator[None]:
    try:
        yield
    except redis.AuthenticationError:
        raise SettingsError(f"Redis at {address} refused the password in redis_url") from None
    except redis.exceptions.NoPermissionError as error:
        raise SettingsError(f"Redis at {address} refused the user in redis_url: {error}") from None
    except (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError) as error:
        raise RetryableError(f"Redis at {address} is not available: {error}") from None
    except redis.ResponseError as error:
        if isinstance(error, redis.OutOfMemoryError) or "'maxmemory'" in str(error):
            raise RetryableError(
                f"Redis at {address} is out of memory; raise its maxmemory, and work will resume"
            ) from None
        if "DB index is out of range" in str(error):
            raise SettingsError(
                f"Redis at {address} has no database of the number that ends redis_url; try /0"
            ) from None
        if "MISCONF" in str(error):
            raise RetryableError(
                f"Redis at {address} cannot write to its disk; free some, and work will resume"
            ) from None
        raise
