"""The shipped rules, run by promtool on made-up series of one sample every five minutes."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from floodglint.schemas.conditions import Condition

ROOT = Path(__file__).resolve().parents[2]
RULES = ROOT / "deploy" / "prometheus-rules.yaml"

HEALTHY = {
    'up{job="floodglint"}': "1x99",
    "floodglint_up": "1x99",
    'floodglint_stalled_seconds{service="gridder"}': "290x99",
    'floodglint_retries_total{service="gridder"}': "4x99",
    "floodglint_poll_age_seconds": "3600x99",
    "floodglint_unread_files": "0x99",
    "floodglint_unmapped_tiles": "9x12 0x87",
    "floodglint_pending_deliveries": "2x6 0x93",
    "floodglint_abandoned_deliveries": "0x99",
} | {f'floodglint_degraded{{condition="{each}"}}': "0x99" for each in Condition}
FAULTS = [
    ("Down", 'up{job="floodglint"}', "0x99"),
    ("Absent", "floodglint_up", "1x9"),
    ("StoresUnreachable", "floodglint_up", "0x99"),
    ("Stalled", 'floodglint_stalled_seconds{service="gridder"}', "0x80 0+300x19"),
    ("Waiting", 'floodglint_retries_total{service="gridder"}', "0+60x99"),
    ("NotPolling", "floodglint_poll_age_seconds", "0+300x99"),
    ("UnreadFiles", "floodglint_unread_files", "1x99"),
    ("MapsBehind", "floodglint_unmapped_tiles", "1x99"),
    ("DeliveriesWaiting", "floodglint_pending_deliveries", "1x99"),
    ("DeliveriesFailed", "floodglint_abandoned_deliveries", "1x99"),
    ("DeadLetters", 'floodglint_dead_letters_total{topic="tiles"}', "_x90 1x9"),
    ("DeadLetters", 'floodglint_dead_letters_total{topic="tiles"}', "1x90 2x9"),
    (None, 'floodglint_dead_letters_total{topic="tiles"}', "_x9 1x90"),
    (None, 'floodglint_degraded{condition="full_disk"}', "0x95 1 0x3"),
    *(
        (
            "TokenExpiring" if each is Condition.EXPIRING_TOKEN else "Blind",
            f'floodglint_degraded{{condition="{each}"}}',
            "0x90 1x9",
        )
        for each in Condition
    ),
]


def case(alert, series, values):
    """After eight hours, that alert fires and no other."""
    firing = [{"labels": f'{{alertname="Floodglint{alert}"}}', "value": 1}] if alert else []
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    inputs = HEALTHY | {series: values}
    return {
        "interval": "5m",
        "input_series": [{"series": name, "values": each} for name, each in inputs.items()],
        "promql_expr_test": [{"expr": query, "eval_time": "8h", "exp_samples": firing}],
    }


def test_each_fault_fires_its_own_rule_and_no_other(tmp_path):
    if not shutil.which("promtool"):
        assert not os.environ.get("CI"), "CI must install promtool"
        pytest.skip("promtool, of Debian's package prometheus, is not installed")
    cases = [case(*each) for each in FAULTS]
    plan = {"rule_files": [str(RULES)], "evaluation_interval": "5m", "tests": cases}
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    for words in (("check", "rules", RULES), ("test", "rules", tmp_path / "plan.json")):
        done = subprocess.run(["promtool", *words], capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stdout + done.stderr


def test_every_rule_is_tried_and_reads_metrics_that_exist():
    rules = RULES.read_text()
    assert set(re.findall(r"alert: Floodglint(\w+)", rules)) == {f[0] for f in FAULTS} - {None}
    source = "".join(
        path.read_text() for top in ("common", "services") for path in (ROOT / top).rglob("*.py")
    )
    for name in re.findall(r"floodglint_(\w+?)(?:_total)?\b", rules):
        is_defined = re.search(f'"(floodglint_)?{name}", ', source)
        assert is_defined, name
