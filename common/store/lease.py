"""The right to do something that only one replica should, which lapses if its holder dies."""

import secrets
from contextlib import suppress
from typing import Final

from redis.exceptions import LockNotOwnedError

from floodglint.common.store.state import State

LEASE_S: Final = 10.0
"""As long as the bus waits for a silent member. A holder renews several times within it."""


class Lease:
    """A holder that stalls for longer than its term may overlap with the next: allow for that."""

    def __init__(self, state: State, name: str, term_s: float = LEASE_S) -> None:
        self.key, self.owner = state.key(name), secrets.token_hex(8)
        self.term_ms = round(term_s * 1000)
        # Another thread renews it, so the token is not local to a thread.
        self._lock = state.redis.lock(self.key, term_s, blocking=False, thread_local=False)
        # One token for life: the ledger takes a file's lease under it, in a script of its own.
        self._lock.local.token = self.owner.encode()

    def acquire(self) -> bool:
        """Take it if it is free. True if it is ours."""
        return bool(self._lock.acquire(token=self.owner) or self._lock.owned())

    def renew(self) -> None:
        """Extend it, if it is ours."""
        with suppress(LockNotOwnedError):
            self._lock.reacquire()

    def release(self) -> None:
        """Give it up, if it is ours."""
        with suppress(LockNotOwnedError):
            self._lock.do_release(self.owner)  # `release` would forget the token.
