"""No rule of the detector can be taken out unnoticed."""

from pathlib import Path

import pytest

from floodglint.common.science import observables
from tests.common.science.rules import NOT_RULES, RULES
from tests.support.ablation import changed, numeric_constants

pytestmark = pytest.mark.xdist_group("rules")
PASSED = set()


@pytest.mark.parametrize(
    ("module", "rule", "neutral", "test"),
    [
        pytest.param(module, *row, id=f"{module}:{row[0]}")
        for module in RULES
        for row in RULES[module]
    ],
)
def test_a_test_fails_without_the_rule(module, rule, neutral, test):
    # First as it is, which also keeps the change out of the baselines that tests cache.
    if test not in PASSED:
        test()
        PASSED.add(test)
    with changed(module, rule, neutral), pytest.raises(AssertionError):
        test()


@pytest.mark.parametrize("folder", ["calibration", "baseline", "detection", "events"])
def test_every_constant_is_a_rule_or_is_said_not_to_be(folder):
    paths = sorted(Path(observables.__file__).with_name(folder).glob("*.py"))
    assert len(paths) > 1
    for path in paths:
        module = f"{folder}.{path.stem}"
        constants = set(numeric_constants(path.read_text(encoding="utf-8")))
        rules = {row[0] for row in RULES.get(module, ())}
        assert constants - rules == set(NOT_RULES.get(module, ())), module
