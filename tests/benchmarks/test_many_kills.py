"""The long form of the fault test."""

from tests.support.chaos import KILLED, run_with_faults


def test_three_hundred_kills(small_flood, tmp_path):
    outcome = run_with_faults(tmp_path, small_flood, seed=2, rounds=50, failovers=3, outage_s=45)
    print(outcome)
    assert outcome.faults == dict.fromkeys(KILLED, 50) | {"failover": 3, "freeze": 1}
