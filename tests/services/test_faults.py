import pytest

from tests.support.chaos import KILLED, run_with_faults


@pytest.mark.timeout(600)
def test_kills_outages_a_failover_and_bad_files_leave_a_clean_runs_results(small_flood, tmp_path):
    outcome = run_with_faults(tmp_path, small_flood, seed=1, rounds=2, failovers=1, outage_s=3)
    assert outcome.faults == dict.fromkeys(KILLED, 2) | {"failover": 1, "freeze": 1}
