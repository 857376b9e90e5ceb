"""Blocking work for many requests at once, off the event loop."""

import asyncio
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Final, Generic, TypeVar

from floodglint.common.errors import NotFoundError, RetryableError

Key = TypeVar("Key", bound=Hashable)
Question = TypeVar("Question")
Answer = TypeVar("Answer")

_MOST_AT_ONCE: Final = 24
"""About a screen of tiles. Their pieces are a few megabytes."""


@dataclass(eq=False)
class _Asked(Generic[Key, Question, Answer]):
    key: Key
    question: Question
    answer: asyncio.Future[Answer]


class Batcher(Generic[Key, Question, Answer]):
    """Gives one thread the questions that wait under one key, one batch at a time.

    A round trip to Redis costs about as much as drawing a tile, and a view asks for dozens
    together. No question waits for others to come, or joins a batch that has begun.

    A NotFoundError must hold for every question under its key, as "there is no such map" does.
    """

    def __init__(self, work: Callable[[Key, Sequence[Question]], Sequence[Answer]]) -> None:
        self._work = work
        # A second thread answers no more in a second, and the slowest answers later.
        self._thread = ThreadPoolExecutor(1, "batches")
        self._lock = threading.Lock()
        self._waiting: list[_Asked[Key, Question, Answer]] = []
        self._is_working = False

    async def ask(self, key: Key, question: Question) -> Answer:
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[Answer] = loop.create_future()
        with self._lock:
            self._waiting.append(_Asked(key, question, answer))
            if not self._is_working:
                self._is_working = True
                # Once the loop has taken in the requests that came with this one.
                loop.call_soon(self._thread.submit, self._work_through)
        return await answer

    def _work_through(self) -> None:
        while batch := self._next_batch():
            self._answer(batch)

    def _next_batch(self) -> list[_Asked[Key, Question, Answer]]:
        with self._lock:
            waiting = [each for each in self._waiting if not each.answer.cancelled()]
            batch = [each for each in waiting if each.key == waiting[0].key][:_MOST_AT_ONCE]
            self._waiting = [each for each in waiting if each not in batch]
            self._is_working = bool(batch)
        return batch

    def _answer(self, batch: list[_Asked[Key, Question, Answer]]) -> None:
        outcomes: list[tuple[_Asked[Key, Question, Answer], Answer | Exception]]
        try:
            answers = self._work(batch[0].key, [each.question for each in batch])
            outcomes = list(zip(batch, answers, strict=True))
        except RetryableError as error:
            # Or each batch would wait its turn for a timeout of its own.
            with self._lock:
                batch, self._waiting = batch + self._waiting, []
            outcomes = [(each, error) for each in batch]
        except Exception as error:
            if len(batch) > 1 and not isinstance(error, NotFoundError):
                for each in batch:  # One question may be the cause, as by a damaged piece of a map.
                    self._answer([each])
                return
            outcomes = [(each, error) for each in batch]
        batch[0].answer.get_loop().call_soon_threadsafe(_settle, outcomes)


def _settle(outcomes: Sequence[tuple[_Asked[Any, Any, Answer], Answer | Exception]]) -> None:
    for asked, outcome in outcomes:
        if asked.answer.cancelled():
            continue
        if isinstance(outcome, Exception):
            asked.answer.set_exception(outcome)
        else:
            asked.answer.set_result(outcome)
