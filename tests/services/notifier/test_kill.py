"""A real `floodglint notifier`, killed at its worst moments."""

import json
import subprocess
from contextlib import contextmanager
from itertools import groupby

from floodglint.services.api.subscription_manager import SubscriptionManager
from tests.support.alerts import raise_alert
from tests.support.command import COMMAND, environment
from tests.support.receiver import HANG_UP, SECRET, STALL, Receiver
from tests.support.servers import eventually


@contextmanager
def killed_at_the_end(monitor, receiver):
    settings = monitor.settings
    variables = environment(
        FLOODGLINT_DATA_DIR=settings.data_dir,
        FLOODGLINT_REDIS_URL=settings.redis_url.get_secret_value(),
        FLOODGLINT_NAMESPACE=settings.namespace,
        FLOODGLINT_WEBHOOK_SECRET=SECRET,
        FLOODGLINT_NOTIFY=json.dumps({"first_retry_s": 0.05, "lease_s": 1, "timeout_s": 300}),
        FLOODGLINT_SUBSCRIPTIONS=json.dumps([{"name": "ops", "url": receiver.url}]),
    )
    process = subprocess.Popen([COMMAND, "notifier"], cwd=settings.data_dir, env=variables)
    try:
        yield
        assert process.poll() is None
    finally:
        process.kill()
        process.wait()


def test_nothing_is_lost_or_reordered_across_failures_and_kills(monitor):
    manager = SubscriptionManager(monitor)
    with Receiver() as receiver:
        # Killed in the middle of a request, whose fate it never learns.
        with killed_at_the_end(monitor, receiver):
            eventually(manager.subscriptions)
            receiver.answer_next(200, 500, HANG_UP, STALL)
            raise_alert(monitor, "a")
            raise_alert(monitor, "a", "grew")
            eventually(lambda: len(receiver.requests) == 4)
        raise_alert(monitor, "b")
        raise_alert(monitor, "a", "ended")

        # Killed with retries waiting.
        receiver.answer = 503
        with killed_at_the_end(monitor, receiver):
            eventually(lambda: sum(d.attempts > 2 for d in manager.deliveries()) == 2)
        raise_alert(monitor, "b", "ended")

        receiver.answer = 200
        with killed_at_the_end(monitor, receiver):
            receiver.wait_for(5)
            eventually(lambda: not manager.deliveries())

    assert all(request.is_verified for request in receiver.requests)
    accepted = [request.id for request in receiver.accepted]
    by_flood = sorted(accepted, key=lambda alert_id: alert_id[0])
    # An alert that was on its way at a kill may come twice, but never after a later one.
    assert [alert_id for alert_id, _ in groupby(by_flood)] == ["a1", "a2", "a3", "b1", "b2"]
    assert accepted.count("a1") == 1
    assert all(request.id == request.json["data"]["alert_id"] for request in receiver.requests)
