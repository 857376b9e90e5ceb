import numpy as np
import pytest
from scipy.integrate import quad

from floodglint.schemas.nrl import Experiment
from floodglint.services.research.nrl.science import antenna
from floodglint.services.research.nrl.science.reconstruction import measure_k, reconstruct, score


def run(scene="step", **choices):
    return reconstruct(Experiment(scene=scene, **choices))


def metrics(scene="step", **choices):
    result = run(scene, **choices)
    return score(result.truth_k, result.estimate_k)


def weights_by_quadrature(offsets_km):
    """The report's equations, integrated numerically."""

    def gain(x_km):
        return np.cos(np.pi * x_km / 140)

    def overlap(a, b):
        low, high = max(a, b) - 35, min(a, b) + 35
        return quad(lambda x: gain(x - a) * gain(x - b), low, high)[0] if low < high else 0

    s = np.array([[overlap(a, b) for b in offsets_km] for a in offsets_km])
    u = np.full(len(offsets_km), quad(gain, -35, 35)[0])
    solved = np.linalg.solve(s, u)
    return solved / solved.sum()


def test_the_weights_of_the_baseline_formation():
    found = antenna.weights(np.array([-2.5, 0, 2.5]))
    assert found == pytest.approx([0.5335, -0.0670, 0.5335], abs=5e-5)


@pytest.mark.parametrize(
    "offsets_km", [[0], [-5, 5], [-4, -3, 2, 9], [-60, -20, 0, 5, 65], np.arange(-9, 10, 2)]
)
def test_the_weights_follow_the_reports_integrals(offsets_km):
    found = antenna.weights(np.array(offsets_km, float))
    assert found == pytest.approx(weights_by_quadrature(offsets_km), abs=1e-8)


@pytest.mark.parametrize("offsets_km", [[-80, 0, 80], [0, 0, 0]])
def test_spacecraft_that_share_nothing_or_everything_count_alike(offsets_km):
    assert antenna.weights(np.array(offsets_km, float)) == pytest.approx([1 / 3] * 3)


def test_the_patterns_have_the_integral_that_they_claim():
    x_km = np.arange(-80, 80, 0.001) + 0.0005
    assert antenna.gain_per_km(x_km).sum() * 0.001 == pytest.approx(1)
    assert antenna.faulty_gain_per_km(x_km, 1.2).sum() * 0.001 == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("scene", "row"),
    [("step", (0.9801, 1.724, 179.9, 0.9810)), ("hotspot", (0.6988, 2.467, 361.9, 0.8185))],
)
def test_the_baseline_rows_of_table_2(scene, row):
    found = metrics(scene)
    assert (found.nsc, found.std_k, found.tra, found.nse) == pytest.approx(row, rel=0.01)
    assert len(run(scene).sample_km) == 42


def test_a_measurement_of_the_step_worked_by_hand():
    # From 10 km short of the step, (1 − √2 sin(π/14)) / 2 of the gain lies beyond it.
    seen_k = measure_k(Experiment(scene="step"), np.zeros(1), np.array([-40, -10, 0, 40.0]))
    share = (1 - np.sqrt(2) * np.sin(np.pi / 14)) / 2
    assert seen_k[0] == pytest.approx([250, 250 + 25 * share, 262.5, 275], abs=1e-4)


def test_the_metrics_worked_by_hand():
    found = score(np.array([200.0, 300]), np.array([210.0, 294]))
    assert found.model_dump() == pytest.approx(
        {
            "std_k": 128**0.5,
            "mean_error_k": 2,
            "tra": 7,
            "nse": 1 - 68 / 50**2,
            "nsc": 1 - 68 / 42**2,
        }
    )
    assert score(np.full(3, 250.0), np.arange(3.0)).nse is None


def test_a_bias_counts_by_its_spacecrafts_weight():
    shift_k = run(bias_k=(1, 2, 0)).sample_k - run().sample_k
    assert shift_k == pytest.approx(0.5335 - 2 * 0.0670, abs=2e-4)


def test_noise_passes_through_the_weights():
    noise_k = run(noise_k=2, sampling_km=0.5).sample_k - run(sampling_km=0.5).sample_k
    assert noise_k.std() == pytest.approx(2 * np.hypot(0.5335 * 2**0.5, 0.067), rel=0.05)


def test_a_wrong_pattern_scales_its_spacecrafts_share():
    assert run(pattern_ratio=1.1).sample_k[0] == pytest.approx(250 * 1.05335, abs=0.01)


@pytest.mark.parametrize(
    ("error", "most_km"), [({"navigation_m": 3000}, 3), ({"pointing_deg": 0.5}, 4.37)]
)
def test_a_wrong_position_or_attitude_moves_the_step(error, most_km):
    def moved_km(seed):
        result = run(spacecraft=1, sampling_km=0.5, seed=seed, **error)
        near = np.abs(result.sample_km) < 12
        return np.interp(262.5, result.sample_k[near], result.sample_km[near])

    moves_km = np.array([moved_km(seed) for seed in range(40)])
    assert 0.8 * most_km < moves_km.max() <= most_km
    assert 0.8 * most_km < -moves_km.min() <= most_km


def test_a_warming_scene_tilts_the_estimate():
    still, warming = run(), run(warming_k_per_min=2)
    tilt_k = warming.sample_k - still.sample_k
    # 1,230 km lie between the first sample and the last, and take 2.9 minutes.
    assert tilt_k[-1] - tilt_k[0] == pytest.approx(5.8, abs=0.01)
    assert metrics(warming_k_per_min=2).std_k > metrics().std_k


def test_the_seed_fixes_every_error():
    errors = {"noise_k": 1, "navigation_m": 500, "pointing_deg": 0.5}
    assert metrics(seed=3, **errors) == metrics(seed=3, **errors) != metrics(seed=4, **errors)


def test_dense_sampling_shows_structure_within_a_footprint():
    def rises(scene, sampling_km):
        """How many times the estimate climbs steeply, with a shoulder between."""
        slopes = np.diff(run(scene, sampling_km=sampling_km).sample_k)
        return int(np.sum(np.diff((slopes > slopes.max() / 3).astype(int)) > 0))

    assert rises("hotspot", 30) == rises("dual-hotspot", 30) == rises("hotspot", 5) == 1
    assert rises("dual-hotspot", 5) == 2
