"""The connection to Redis: its namespace, its format version, and its errors in our terms."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from typing import Any, Final
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.client import Pipeline
from redis.retry import Retry

from floodglint.common.errors import NewerFormatError, RetryableError, SettingsError

STATE_FORMAT: Final = 2
"""The version of all keys and values in a namespace.

Format 1 is read as it is. Format 2 adds keys, fields and an encoding of maps, which release 0.1
would not accept.
"""

_PIECES_IN_A_SEND: Final = 64

_REFUSALS: Final = {
    "READONLY": "is a read-only replica; work will resume once redis_url leads to the primary",
    "MASTERDOWN": "is a replica without its primary; work will resume once redis_url leads to one",
    "NOREPLICAS": "has fewer replicas than its min-replicas-to-write; work will resume with them",
    "LOADING": "is loading its data; work will resume after that",
    "BUSY": "is busy with a script; work will resume when it ends, or after SCRIPT KILL",
    "OOM": "is out of memory; raise its maxmemory, and work will resume",
    "MISCONF": "cannot write to its disk; free some, and work will resume",
}
"""The replies of a server that cannot do the work just now, by their error codes."""
_CODES_OF_CLASSES: Final = {
    redis.ReadOnlyError: "READONLY",
    redis.exceptions.MasterDownError: "MASTERDOWN",
    redis.BusyLoadingError: "LOADING",
    redis.OutOfMemoryError: "OOM",
}
"""The library takes these codes out of the message."""
_DENIED_IN_A_SCRIPT: Final = ("ACL failure in script", "The user executing the script")
"""The words of Valkey, and of Redis 7.0. Neither has the code NOPERM."""
_OF_A_CLUSTER: Final = (
    redis.exceptions.AskError,
    redis.exceptions.ClusterCrossSlotError,
    redis.exceptions.ClusterDownError,
    redis.exceptions.TryAgainError,
)


class State:
    """One monitor's keys on a Redis server. Nothing is sent until it is first used."""

    def __init__(self, url: str, namespace: str) -> None:
        self.url, self.namespace = url, namespace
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
        pool = client.connection_pool
        pool.connection_class = _with_joined_sends(pool.connection_class)
        client.address = self.address  # type: ignore[attr-defined]
        self.redis: Any = client
        """Replies are bytes. The library's own types allow for text too, so they are not used."""

    def key(self, *parts: object) -> str:
        return ":".join(map(str, (self.namespace, *parts)))

    def script(self, name: str) -> "Script":
        """The Lua file `lua/<name>.lua`."""
        file = files("floodglint.common.store") / "lua" / f"{name}.lua"
        return Script(self, file.read_text(encoding="utf-8"))

    def check_format(self) -> None:
        """Refuse keys that a later release wrote, and mark any others as this release's."""
        found = self.redis.get(self.key("format"))
        if found is None or int(found) < STATE_FORMAT:
            self.redis.set(self.key("format"), STATE_FORMAT)
        elif int(found) > STATE_FORMAT:
            raise NewerFormatError(
                f"the state in Redis at {self.address}", int(found), STATE_FORMAT
            )

    def check_writable(self) -> None:
        """Raise unless the server takes writes. A primary that was demoted still answers reads."""
        self.redis.persist(self.key("format"))  # A write that changes nothing: it has no expiry.

    def may_be_stale(self) -> bool:
        """Whether it is a replica that is cut off from its primary, or will not say."""
        try:
            return bool(self.redis.info("replication").get("master_link_status", "up") != "up")
        except (RetryableError, SettingsError, redis.ResponseError):
            return True

    def close(self) -> None:
        self.redis.close()


class Script:
    """An atomic step. It must be given every key that it touches, as Redis requires."""

    def __init__(self, state: State, source: str) -> None:
        self._script = state.redis.register_script(source)

    def __call__(
        self,
        *arguments: bytes | str | float,
        keys: Sequence[str | bytes] = (),
        pipeline: Any = None,
    ) -> Any:
        return self._script(keys=keys, args=arguments, client=pipeline)

    def send_whole(
        self, *arguments: bytes | str | float, keys: Sequence[str | bytes], pipeline: Any
    ) -> None:
        """Queue it as text, which spares a pipeline the round trip that asks if Redis has it."""
        pipeline.eval(self._script.script, len(keys), *keys, *arguments)

    def with_keys_it_asks_for(
        self, *arguments: bytes | str | float, keys: Sequence[str | bytes]
    ) -> Any:
        """For a script whose keys depend on what is stored.

        Before it touches a key that it was not given, it replies `{'undeclared', key, …}`, having
        done nothing that cannot be repeated. It is then run again with those keys too.
        """
        given = list(keys)
        while asks_for_keys(reply := self(*arguments, keys=given)):
            given += reply[1:]
        return reply


def asks_for_keys(reply: object) -> bool:
    return isinstance(reply, list) and reply[:1] == [b"undeclared"]


@cache
def _with_joined_sends(connection_class: Any) -> Any:
    """The library makes two system calls for each value over 6 kB, and each wakes the server."""

    class JoiningConnection(connection_class):  # type: ignore[misc]
        def send_packed_command(self, command: list[bytes], check_health: bool = True) -> None:
            starts = range(0, len(command), _PIECES_IN_A_SEND)
            joined = (b"".join(command[start : start + _PIECES_IN_A_SEND]) for start in starts)
            super().send_packed_command(joined, check_health)

    return JoiningConnection


class _Client(redis.Redis):
    address: str

    def execute_command(self, *args: Any, **options: Any) -> Any:
        with _translated(self.address, self.connection_pool):
            return super().execute_command(*args, **options)  # type: ignore[no-untyped-call]

    def pipeline(self, transaction: bool = True, shard_hint: Any = None) -> Pipeline:
        pipeline = _Pipeline(self.connection_pool, self.response_callbacks, transaction, shard_hint)
        pipeline.address = self.address
        return pipeline


class _Pipeline(Pipeline):
    address: str

    def execute(self, raise_on_error: bool = True) -> list[Any]:
        with _translated(self.address, self.connection_pool):
            return super().execute(raise_on_error)


@contextmanager
def _translated(address: str, pool: redis.ConnectionPool) -> Iterator[None]:
    try:
        yield
    except redis.AuthenticationError:
        raise SettingsError(f"Redis at {address} refused the password in redis_url") from None
    except redis.exceptions.NoPermissionError as error:
        raise _refused_user(address, error) from None
    except (redis.ConnectionError, redis.TimeoutError, redis.ResponseError) as error:
        if code := _refusal_code(error):
            if code in ("READONLY", "MASTERDOWN"):
                # After a failover, only a new connection reaches the new primary.
                pool.disconnect(inuse_connections=False)
            raise RetryableError(f"Redis at {address} {_REFUSALS[code]}") from None
        if not isinstance(error, redis.ResponseError):
            raise RetryableError(f"Redis at {address} is not available: {error}") from None
        if isinstance(error, _OF_A_CLUSTER):
            raise SettingsError(
                f"Redis at {address} is a Redis Cluster, which is not supported; "
                "use a single primary"
            ) from None
        if any(words in str(error) for words in _DENIED_IN_A_SCRIPT):
            raise _refused_user(address, error) from None
        if "DB index is out of range" in str(error):
            raise SettingsError(
                f"Redis at {address} has no database of the number that ends redis_url; try /0"
            ) from None
        raise


def _refused_user(address: str, error: Exception) -> SettingsError:
    return SettingsError(f"Redis at {address} refused the user in redis_url: {error}")


def _refusal_code(error: Exception) -> str | None:
    # A pipeline puts its command first, and a script or a transaction may put words of its own.
    reply = str(error).rpartition(" caused error: ")[2]
    if "instance state changed" in reply:  # It was demoted during a blocking read.
        return "READONLY"
    codes = (word for word in re.findall(r"\b[A-Z]+\b", reply) if word in _REFUSALS)
    return _CODES_OF_CLASSES.get(type(error)) or next(codes, None)
