"""What only an ingestor can see reaches Redis."""

from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from floodglint.common.store.conditions import ConditionStore
from floodglint.schemas.conditions import Condition
from floodglint.services.ingestor import condition_reporter
from floodglint.services.ingestor.podaac import spool
from floodglint.services.simulator.podaac import Fault
from tests.support.ingesting import ingesting
from tests.support.servers import eventually

pytestmark = pytest.mark.xdist_group("podaac")


@pytest.mark.parametrize(("days", "words"), [(7.1, None), (6.9, "expires on"), (-1, "expired on")])
def test_a_token_is_reported_from_a_week_before_its_expiry(new_monitor, stand_in, days, words):
    token = stand_in.issue_token(datetime.now(UTC) + timedelta(days))
    monitor = new_monitor(earthdata_token=token)
    with ingesting(monitor, mapping=False):
        eventually(lambda: monitor.state.redis.exists(monitor.state.key("conditions", "reports")))
    cause = ConditionStore(monitor.state).reported().get(Condition.EXPIRING_TOKEN)
    assert words in cause if words else cause is None


def test_a_download_that_has_no_room_is_reported(monitor, stand_in, files, monkeypatch):
    monkeypatch.setattr(condition_reporter, "REPORT_EVERY_S", 0.05)
    monkeypatch.setattr(spool.shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    stand_in.fail(Fault.NO_RANGE)
    stand_in.add(files.small())
    store = ConditionStore(monitor.state)
    with ingesting(monitor, mapping=False):
        eventually(store.reported)
    assert "too full for a download" in store.reported()[Condition.FULL_DISK]
