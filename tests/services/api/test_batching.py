import asyncio
import threading

import pytest

from floodglint.common.errors import NotFoundError, PermanentError, RetryableError
from floodglint.services.api.batching import Batcher


def asked_while_busy(work, questions, cancelled=()):
    """The outcomes of questions that come while the thread is busy, and their batches."""
    begun, may_end, batches = threading.Event(), threading.Event(), []

    def gated(key, batch):
        if key == "busy":
            begun.set()
            may_end.wait()
            return batch
        batches.append((key, list(batch)))
        return work(key, batch)

    async def run():
        batcher = Batcher(gated)
        busy = asyncio.create_task(batcher.ask("busy", None))
        await asyncio.to_thread(begun.wait)
        tasks = [asyncio.create_task(batcher.ask(*each)) for each in questions]
        await asyncio.sleep(0)
        for index in cancelled:
            tasks[index].cancel()
        may_end.set()
        await busy
        return await asyncio.gather(*tasks, return_exceptions=True)

    return asyncio.run(run()), batches


def twelve_over(_key, batch):
    return [12 // each for each in batch]


def test_questions_go_together_by_key_and_the_oldest_first():
    questions = [("a", 1), ("b", 2), *[("a", 3)] * 23, ("a", 6)]
    outcomes, batches = asked_while_busy(twelve_over, questions)
    assert outcomes == [12, 6, *[4] * 23, 2]
    assert batches == [("a", [1, *[3] * 23]), ("b", [2]), ("a", [6])]


@pytest.mark.parametrize("kind", [ZeroDivisionError, PermanentError])
def test_a_question_that_fails_fails_alone(kind):
    def work(key, batch):
        if 0 in batch:
            raise kind("no")
        return twelve_over(key, batch)

    (before, error, after), _ = asked_while_busy(work, [("a", 1), ("a", 0), ("a", 3)])
    assert (before, type(error), after) == (12, kind, 4)


@pytest.mark.parametrize(("kind", "failed"), [(NotFoundError, 2), (RetryableError, 3)])
def test_a_key_fails_once_for_its_batch_and_an_outage_for_all_that_wait(kind, failed):
    def work(key, batch):
        if key == "a":
            raise kind("no")
        return batch

    outcomes, batches = asked_while_busy(work, [("a", 1), ("a", 2), ("b", 3)])
    assert [type(each) for each in outcomes] == [kind] * failed + [int] * (3 - failed)
    assert batches == [("a", [1, 2]), ("b", [3])][: 4 - failed]


def test_a_cancelled_question_is_not_worked_on():
    outcomes, batches = asked_while_busy(
        twelve_over, [("b", 1), ("a", 2), ("a", 3)], cancelled=[0, 1]
    )
    assert (outcomes[2], batches) == (4, [("a", [3])])


def test_one_cancelled_during_the_work_spoils_no_other_answer():
    async def run():
        loop, tasks = asyncio.get_running_loop(), []

        def work(_key, batch):
            loop.call_soon_threadsafe(tasks[0].cancel)
            return batch

        batcher = Batcher(work)
        tasks += [asyncio.create_task(batcher.ask("a", each)) for each in range(3)]
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        return outcomes, [await batcher.ask("a", each) for each in range(5)]

    (cancelled, *others), later = asyncio.run(run())
    assert isinstance(cancelled, asyncio.CancelledError)
    assert (others, later) == ([1, 2], [0, 1, 2, 3, 4])
