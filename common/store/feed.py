"""What the replicas of the ingestor know together about the catalogue or the watched folder.

Keys, under `<namespace>:feed:`

    state                    `search` (JSON), `poll` (the token of the latest to begin), `began_at`,
                             `polled_at`, `poll_error`, `failed_polls` (a count), `login_error`,
                             `listed_at`
    asking                   replicas that wait for a poll → the first day that each wants
    arriving                 set while files in the watched folder are still being written
    nasa-delays, our-delays  the latest, in seconds
"""

import math
import secrets
import statistics
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Final, Literal

from floodglint.common.store.state import State
from floodglint.schemas.ingest import Search
from floodglint.schemas.status import FeedStatus
from floodglint.schemas.window import day_from_number, day_number

STALE_AFTER: Final = timedelta(days=3)
"""NASA lists files daily. This lets a long weekend pass."""

_KEPT_DELAYS: Final = 49
"""A week of seven spacecraft."""


class Feed:
    def __init__(self, state: State) -> None:
        self._state, self._redis = state, state.redis
        self._hash, self._asking = state.key("feed", "state"), state.key("feed", "asking")
        self._end_poll = state.script("feed_end_poll")

    @property
    def search(self) -> Search | None:
        stored = self._redis.hget(self._hash, "search")
        return Search.model_validate_json(stored) if stored else None

    def ask(self, replica: str, since: date | None) -> None:
        """Have whichever replica polls do so now, and from this day on."""
        self._redis.zadd(self._asking, {replica: day_number(since) if since else math.inf})

    def asking(self) -> tuple[list[bytes], date | None]:
        """Who waits for a poll, and the earliest day that any of them wants."""
        asking = self._redis.zrange(self._asking, 0, -1, withscores=True)
        is_dated = asking and math.isfinite(asking[0][1])
        return [name for name, _ in asking], day_from_number(asking[0][1]) if is_dated else None

    def is_answered(self, replica: str) -> bool:
        with self._redis.pipeline() as pipeline:
            pipeline.zscore(self._asking, replica).hexists(self._hash, "polled_at")
            waiting, has_polled = pipeline.execute()
        return waiting is None and bool(has_polled)

    @property
    def has_polled(self) -> bool:
        """False at a first start, and when Redis has come back empty."""
        return bool(self._redis.hexists(self._hash, "polled_at"))

    def begin_poll(self) -> str:
        token = secrets.token_hex(8)
        self._redis.hset(self._hash, "poll", token)
        return token

    def end_poll(self, token: str, search: Search | None, answered: Sequence[bytes] = ()) -> bool:
        """Call it when all that was found is in the ledger. False if the poll does not count."""
        stored = search.model_dump_json() if search else ""
        now, keys = datetime.now(UTC).isoformat(), [self._hash, self._asking]
        return bool(self._end_poll(token, now, stored, *answered, keys=keys))

    def poll_failed(self, cause: str) -> None:
        with self._redis.pipeline() as pipeline:
            pipeline.hset(self._hash, "poll_error", cause).hincrby(self._hash, "failed_polls")
            pipeline.execute()

    def failed_polls(self) -> tuple[int, str | None]:
        """How many there have ever been, and the cause if the latest is one of them."""
        count, cause = self._redis.hmget(self._hash, "failed_polls", "poll_error")
        return int(count or 0), cause and cause.decode()

    def poll_mark(self) -> tuple[bytes | None, ...]:
        """A value that changes whenever a poll ends or fails. It is all None before the first."""
        return tuple(self._redis.hmget(self._hash, "polled_at", "failed_polls"))

    @property
    def is_arriving(self) -> bool:
        return bool(self._redis.exists(self._state.key("feed", "arriving")))

    def note_arriving(self, for_s: float) -> None:
        """Say for how long, at most, the window should wait for more files. It may be 0."""
        key = self._state.key("feed", "arriving")
        if for_s > 0:
            self._redis.set(key, 1, ex=math.ceil(for_s))
        else:
            self._redis.delete(key)

    @property
    def login_error(self) -> str | None:
        """Why the credentials were last refused, unless a file has been taken since."""
        stored = self._redis.hget(self._hash, "login_error")
        return stored.decode() if stored else None

    def note_login(self, error: str | None) -> None:
        if error:
            self._redis.hset(self._hash, "login_error", error)
        else:
            self._redis.hdel(self._hash, "login_error")

    def note_listing(self, listed_at: datetime) -> None:
        known = self._redis.hget(self._hash, "listed_at")
        if not known or listed_at > datetime.fromisoformat(known.decode()):
            self._redis.hset(self._hash, "listed_at", listed_at.isoformat())

    def note_delays(self, whose: Literal["nasa", "our"], delays: Iterable[timedelta]) -> None:
        if seconds := [max(delay.total_seconds(), 0) for delay in delays]:
            key = self._state.key("feed", f"{whose}-delays")
            with self._redis.pipeline() as pipeline:
                pipeline.rpush(key, *seconds).ltrim(key, -_KEPT_DELAYS, -1).execute()

    def status(self, now: datetime) -> FeedStatus:
        """Without the counts of files, which the ledger adds."""
        with self._redis.pipeline() as pipeline:
            pipeline.hgetall(self._hash)
            for whose in ("nasa", "our"):
                pipeline.lrange(self._state.key("feed", f"{whose}-delays"), 0, -1)
            stored, *delays = pipeline.execute()
        facts = {name.decode(): value.decode() for name, value in stored.items()}
        nasa_s, our_s = (statistics.median(map(float, each)) if each else None for each in delays)
        quiet_since = facts.get("listed_at") or facts.get("began_at")
        return FeedStatus(
            last_poll=facts.get("polled_at"),
            poll_error=facts.get("poll_error") or facts.get("login_error"),
            last_listing=facts.get("listed_at"),
            is_stale=bool(quiet_since and now - datetime.fromisoformat(quiet_since) > STALE_AFTER),
            nasa_delay_s=nasa_s,
            our_delay_s=our_s,
        )
