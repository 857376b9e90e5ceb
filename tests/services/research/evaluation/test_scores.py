import numpy as np
import pytest

from floodglint.services.research.evaluation.scores import Confusion, reliability


@pytest.mark.parametrize(
    ("tn", "fp", "fn", "tp", "percents"),
    [
        (1_821_102, 104_689, 5767, 68_442, (94.56, 5.44, 7.77, 92.23, 94.48)),
        (1_799_396, 126_395, 6348, 67_861, (93.43, 6.56, 8.55, 91.45, 93.36)),
        (374_256, 14_760, 751, 10_233, (96.21, 3.79, 6.84, 93.16, 96.12)),
        (372_616, 16_400, 963, 10_021, (95.78, 4.22, 8.77, 91.23, 95.66)),
    ],
    ids=["amazon-phpr", "amazon-dpsd", "congo-phpr", "congo-dpsd"],
)
def test_the_counts_of_wang_et_al_table_3_give_its_percentages(tn, fp, fn, tp, percents):
    indices = Confusion(tp=tp, fp=fp, fn=fn, tn=tn).indices
    names = ("land_accuracy", "false_alarm_rate", "miss_rate", "water_accuracy", "overall_accuracy")
    # The table prints 93.437 as 93.43.
    assert [100 * indices[name] for name in names] == pytest.approx(percents, abs=0.008)


def test_the_rates_of_gerlein_safdi_and_ruf_give_their_e():
    assert Confusion(tp=300, fp=32, fn=67, tn=9601).e == pytest.approx(0.75, abs=0.01)


def test_cells_are_counted_from_the_threshold_up_and_unknown_ones_left_out():
    reference = np.float32([1, 0.5, 0.5, 0.2, 0, 0, np.nan, np.nan])
    detected = np.array([1, 1, 0, 1, 1, 0, 1, 0], bool)
    scores = Confusion.of(detected, reference)
    assert scores == Confusion(tp=2, fp=2, fn=1, tn=1)
    assert (scores.csi, scores.pod, scores.far) == (2 / 5, 2 / 3, 1 / 2)
    assert Confusion.of(detected, reference, 0.2) == Confusion(tp=3, fp=1, fn=1, tn=1)


def test_a_ratio_of_no_cells_is_undefined():
    dry = Confusion(tp=0, fp=0, fn=0, tn=5)
    assert (dry.csi, dry.pod, dry.far, dry.overall_accuracy) == (None, None, None, 1)


def test_reliability_matches_values_worked_by_hand():
    found = reliability(np.uint8([0, 0, 90, 100, 255, 50]), np.array([0, 1, 0, 1, 1, np.nan]))
    assert (found.cells, found.brier) == (4, pytest.approx(1.81 / 4))
    assert found.brier_skill == pytest.approx(1 - 1.81)
    top = found.bins[-1]
    assert (top.low_pct, top.high_pct, top.cells, top.observed_frequency) == (90, 100, 2, 0.5)
    assert (top.mean_likelihood, found.bins[5].observed_frequency) == (0.95, None)
