"""Redis requires a script to be given every key that it touches. conftest.py holds them to it."""

from datetime import UTC, datetime
from importlib.resources import files

import pytest
import redis
from pydantic import SecretStr

from floodglint.common.runtime.monitor import Monitor
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.lattice.tiles import tiles_over
from floodglint.common.store.conditions import ConditionStore
from floodglint.common.store.state import Script
from floodglint.schemas.conditions import Condition, ConditionRecord
from floodglint.services.api.event_list import EventFilter, EventList
from floodglint.services.monitor.live import run_monitor
from floodglint.services.simulator.table import write_table
from tests.support.one_tile import BOX, DAYS, SCENE, new_settings
from tests.support.receiver import SECRET, Receiver


def test_a_key_that_was_not_given_is_noticed(state):
    script, key = Script(state, "return redis.call('INCR', ARGV[1])"), state.key("count")
    assert script(key, keys=[key]) == 1
    with pytest.raises(redis.ResponseError, match=f"touches {key}, which is not among its keys"):
        script(key, keys=[state.key("another")])


@pytest.mark.xdist_group("one-tile")
def test_a_monitors_work_runs_every_script_on_the_keys_that_it_gives(scripts_run, tmp_path):
    settings = new_settings(tmp_path).model_copy(update={"webhook_secret": SecretStr(SECRET)})
    folder = tmp_path / "in"
    folder.mkdir()
    write_table(folder / "flood.parquet", SCENE, [*DAYS[2:6], DAYS[7]])
    with Receiver() as receiver:
        run_monitor(settings, once=True, watch=folder, webhooks=[receiver.url])
    assert receiver.alerts
    with Monitor.open(settings) as monitor:
        grid = Grid.covering(BOX)
        list(monitor.maps.views(None, [(grid, ["flood_class"])]))
        monitor.maps.changes(None, monitor.maps.changes(None, None))
        monitor.maps.overviews(monitor.maps.days()[-1], tiles_over(grid), "sr_db", 5)
        monitor.maps.histories([(grid.top, grid.left)])
        [event], _ = EventList(monitor.state).page(EventFilter(), 1)
        monitor.events.restate(event.event_id, lambda unchanged: unchanged)
        changed = ConditionRecord(differs_since=dict.fromkeys(Condition, datetime.now(UTC)))
        ConditionStore(monitor.state).update(lambda _: changed)
    scripts = (files("floodglint.common.store") / "lua").iterdir()
    assert [each.name for each in scripts if each.read_text("utf-8") not in scripts_run] == []
