"""A formation's pass over a scene, and how well it recovers it (Himani 2022, sections 2 and 3)."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.schemas.nrl import SCENE_LENGTH_KM, Experiment, Metrics, SceneName
from floodglint.services.research.nrl.science import antenna
from floodglint.services.research.nrl.science.scenes import brightness_k

ALTITUDE_KM: Final = 500.0
GROUND_SPEED_KM_PER_MIN: Final = 424.0
"""Of a circular orbit at that altitude, which takes 94.5 minutes."""

_MARGIN_KM: Final = 60.0
"""The report makes no estimate this near either end of the scene."""
_FIRST_SAMPLE_KM: Final = -637.0
"""The report does not say. This reproduces its Table 2."""
_STEP_KM: Final = 0.05
"""Of the integral over a footprint."""
_FLAT_K: Final = 1e-6
"""A smaller spread is only rounding."""


@dataclass(frozen=True, eq=False)
class Reconstruction:
    weights: NDArray[np.float64]
    sample_km: NDArray[np.float64]
    sample_k: NDArray[np.float64]
    """The weighted sum of the formation's measurements at each place."""
    x_km: NDArray[np.float64]
    """Every whole kilometre from the first sample to the last."""
    truth_k: NDArray[np.float64]
    """The scene at the moment when the formation is over its middle."""
    estimate_k: NDArray[np.float64]


def reconstruct(experiment: Experiment) -> Reconstruction:
    """The weights know of no error: they come from the assumed patterns and places.

    Each sample is TB = Σ aᵢ TAᵢ, in K, with the Backus–Gilbert weights a of `antenna.weights`.
    Between samples it is interpolated linearly (Himani 2022, sections 2 and 3).
    """
    places_km = np.cumsum([0.0, *experiment.gaps_km])
    offsets_km = places_km - places_km[-1] / 2
    count = int((SCENE_LENGTH_KM - 2 * _MARGIN_KM) / experiment.sampling_km)
    sample_km = _FIRST_SAMPLE_KM + experiment.sampling_km * np.arange(count)
    weights = antenna.weights(offsets_km)
    sample_k = weights @ measure_k(experiment, offsets_km, sample_km)
    x_km = np.arange(sample_km[0], np.floor(sample_km[-1]) + 1)
    truth_k, estimate_k = brightness_k(experiment.scene, x_km), np.interp(x_km, sample_km, sample_k)
    return Reconstruction(weights, sample_km, sample_k, x_km, truth_k, estimate_k)


def measure_k(
    experiment: Experiment, offsets_km: NDArray[np.float64], sample_km: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Antenna temperatures by (spacecraft, sample): TA = ∫ G TB dx + bias + noise.

    All spacecraft measure at once, when the middle of the formation is over the sample.
    """
    # Every draw is made whatever is asked for, so that adding one error leaves the others alone.
    random = np.random.default_rng(experiment.seed)
    misplaced, tilted = random.uniform(-1, 1, (2, len(offsets_km)))
    noise = random.standard_normal((len(offsets_km), len(sample_km)))

    shift_km = misplaced * experiment.navigation_m / 1000
    shift_km += ALTITUDE_KM * np.tan(np.radians(tilted * experiment.pointing_deg))
    centres_km = (offsets_km + shift_km)[:, np.newaxis] + sample_km
    change_k = experiment.warming_k_per_min * sample_km / GROUND_SPEED_KM_PER_MIN

    reach_km = _midpoints_km(antenna.FOOTPRINT_KM)
    seen_k = _seen_k(experiment.scene, antenna.gain_per_km(reach_km), centres_km) + change_k
    if ratio := experiment.pattern_ratio:
        faulty = antenna.faulty_gain_per_km(reach_km, ratio)
        seen_k[0] = _seen_k(experiment.scene, faulty, centres_km[0]) + ratio * change_k
    bias_k = np.array(experiment.bias_k)[:, np.newaxis]
    return np.asarray(seen_k + bias_k + experiment.noise_k * noise)


def score(truth_k: NDArray[np.float64], estimate_k: NDArray[np.float64]) -> Metrics:
    """The error statistics of Himani 2022, with e = estimate − truth, in K.

        TRA = 100 Σ |e| / truth,    NSE = 1 − mean(e²) / var(truth)

    NSE is the Nash–Sutcliffe efficiency. NSC is the same with the variance of the estimate.
    """
    error_k = estimate_k - truth_k

    def efficiency(about: NDArray[np.float64]) -> float | None:
        return float(1 - np.mean(error_k**2) / about.var()) if about.std() > _FLAT_K else None

    return Metrics(
        std_k=float(error_k.std(ddof=1)),
        mean_error_k=float(error_k.mean()),
        tra=float(100 * np.sum(np.abs(error_k) / truth_k)),
        nse=efficiency(truth_k),
        nsc=efficiency(estimate_k),
    )


def _seen_k(
    scene: SceneName, gain_per_km: NDArray[np.float64], centres_km: NDArray[np.float64]
) -> NDArray[np.float64]:
    """∫ G TB dx about each centre. One convolution serves any number of them."""
    ground_km = _midpoints_km(np.abs(centres_km).max() + antenna.FOOTPRINT_KM + 1)
    seen_k = np.correlate(brightness_k(scene, ground_km), gain_per_km * _STEP_KM, "valid")
    seen_at_km = (np.arange(len(seen_k)) - (len(seen_k) - 1) / 2) * _STEP_KM
    return np.asarray(np.interp(centres_km, seen_at_km, seen_k))


def _midpoints_km(reach_km: float) -> NDArray[np.float64]:
    """The middles of steps to either side of 0, so that no edge falls on a point."""
    steps = round(reach_km / _STEP_KM)
    return (np.arange(-steps, steps, dtype=np.float64) + 0.5) * _STEP_KM
