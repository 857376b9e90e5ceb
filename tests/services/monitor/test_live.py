"""The live commands, against the stand-in for PO.DAAC."""

import json
import shutil

import pytest

from floodglint.services.simulator.podaac import Fault, StandIn
from tests.support.command import floodglint
from tests.support.processes import Process, get
from tests.support.receiver import SECRET, Receiver
from tests.support.servers import free_port
from tests.support.small_flood import BBOX, DAYS, FLOOD_DAYS
from tests.support.stored import maps_and_alerts

pytestmark = pytest.mark.xdist_group("run")

UNTIL_THE_PEAK = DAYS[: DAYS.index(FLOOD_DAYS[-1]) + 1]


@pytest.fixture(scope="module")
def stand_in(small_flood):
    with StandIn() as stand_in:
        for path in small_flood.files_of(*UNTIL_THE_PEAK):
            stand_in.add(path)
        yield stand_in


@pytest.fixture(scope="module")
def ran(small_flood, stand_in, tmp_path_factory):
    """A data directory after one `run --once`, and what its webhook was sent."""
    data = small_flood.with_baseline(tmp_path_factory.mktemp("ran"))
    with Receiver() as receiver:
        receiver.answer_next(503)
        floodglint(
            *("run", BBOX, "--once", "--webhook", receiver.url, "--data-dir=."),
            cwd=data,
            FLOODGLINT_WEBHOOK_SECRET=SECRET,
            **stand_in.variables,
        )
    return data, receiver.alerts


def test_a_first_run_fills_the_window_and_delivers_its_alerts(ran):
    data, delivered = ran
    stored = maps_and_alerts(data)
    assert max(stored.maps) == FLOOD_DAYS[-1]
    assert delivered[0]["type"] == "flood.started"
    assert [each["data"]["alert_id"] for each in delivered] == [
        alert.data.alert_id for alert in stored.alerts
    ]


def test_status_tells_age_delays_coverage_and_backlog(ran, small_flood):
    data, _ = ran
    status = json.loads(floodglint("status", "--json", "--data-dir=.", cwd=data).stdout)
    assert status["mode"] == "simulated"
    assert status["map"]["newest_sample"].startswith(str(FLOOD_DAYS[-1]))
    assert status["map"]["age_s"] > 365 * 86_400
    assert 0.1 < status["map"]["sampled_share"] < status["map"]["judged_share"] <= 1
    assert status["feed"]["done_files"] == len(small_flood.files_of(*UNTIL_THE_PEAK[-8:]))
    text = floodglint("status", "--data-dir=.", cwd=data).stdout
    for expected in ("Data age", "NASA delay", "1 open event", "0 new files", "Simulated data"):
        assert expected in text


def test_rebuild_restores_the_window_after_redis_is_lost(ran, tmp_path):
    data = shutil.copytree(ran[0], tmp_path / "data", ignore=shutil.ignore_patterns("valkey"))
    floodglint("rebuild", "--data-dir=.", cwd=data)
    before, after = maps_and_alerts(ran[0]), maps_and_alerts(data)
    assert after.window == before.window
    assert after.maps == {FLOOD_DAYS[-1]: before.maps[FLOOD_DAYS[-1]]}
    assert [(alert.type, alert.data.mode) for alert in after.alerts] == [
        ("flood.started", "simulated")
    ]


def test_a_killed_run_starts_again_and_a_second_writer_is_refused(
    ran, small_flood, stand_in, tmp_path
):
    data, port = small_flood.with_baseline(tmp_path), free_port()
    arguments = ["run", BBOX, f"--port={port}", "--data-dir=."]

    def done_files():
        return (answer := get(port, "/v1/status")) and answer.json()["feed"]["done_files"]

    stand_in.fail(Fault.STALL, name=small_flood.files_of(UNTIL_THE_PEAK[-3])[0].name)
    with Process(arguments, data / "log", **stand_in.variables) as process:
        process.wait_for(done_files)
        refused = floodglint(*arguments, cwd=data, status=1, **stand_in.variables)
        assert "another floodglint process is writing to" in refused.stderr
        process.kill()
        stand_in.mend()
        process.start()
        window = maps_and_alerts(ran[0]).window
        process.wait_for(lambda: done_files() and maps_and_alerts(data).window == window)
        assert process.stop() == 0
    assert "Traceback" not in process.output


def test_a_baseline_fetches_its_own_history_and_says_how_much_first(
    small_flood, stand_in, tmp_path
):
    arguments = ("baseline", "build", BBOX, "--from", DAYS[0], "--to", DAYS[2])
    count = len(small_flood.files_of(*DAYS[:3]))
    result = floodglint(*arguments, cwd=tmp_path, **stand_in.variables)
    assert result.stderr.startswith(f"{count} files of CYGNSS_L1_V3.2. About ")
    assert f"{DAYS[0]} to {DAYS[2]}" in result.stdout
    stand_in.forget_requests()
    floodglint(*arguments, cwd=tmp_path, **stand_in.variables)
    assert stand_in.served_bytes() == 0


def outcomes(result):
    return {each["check"]: (each["outcome"], each["message"]) for each in json.loads(result.stdout)}


def test_the_doctor_passes_a_sound_set_up(ran, stand_in):
    result = floodglint("doctor", "--json", "--data-dir=.", cwd=ran[0], **stand_in.variables)
    assert {check: outcome for check, (outcome, _) in outcomes(result).items()} == {
        **dict.fromkeys(("settings", "redis", "disk", "catalogue", "credentials"), "ok"),
        "baseline": "ok",
        "kafka": "skipped",
    }


def test_the_doctor_says_how_to_mend_each_fault(stand_in, valkey, tmp_path):
    variables = stand_in.variables | {
        "EARTHDATA_TOKEN": "expired",
        "FLOODGLINT_REDIS_URL": valkey.url,
        "FLOODGLINT_KAFKA_BOOTSTRAP": "127.0.0.1:0",
        "FLOODGLINT_INGEST__MIN_FREE_MB": 10**12,
    }
    found = outcomes(floodglint("doctor", "--json", cwd=tmp_path, status=1, **variables))
    for check, outcome, remedy in [
        ("redis", "warning", "set appendonly"),
        ("kafka", "failed", "correct kafka_bootstrap"),
        ("disk", "failed", "free some"),
        ("credentials", "failed", "EARTHDATA_TOKEN"),
        ("baseline", "warning", "floodglint baseline build"),
    ]:
        assert found[check][0] == outcome
        assert remedy in found[check][1]
    assert not list(tmp_path.iterdir())
