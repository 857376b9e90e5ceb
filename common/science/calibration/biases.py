"""Errors that many tracks share: a satellite's bias, and the level of the whole scene.

Both are learnt from the window's own samples within a few degrees, so they follow the stream, and
depend neither on the order in which samples came nor on where tiles are cut.
"""

from typing import Final

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from floodglint.common.science.lattice.blocks import Blocks, around
from floodglint.common.science.lattice.smoothing import Field, Flags

# About 11 km, which half a month crosses with ten tracks. It divides a block's side. With whole
# blocks, wet ground passes for bias, and class 3 loses 0.05 of CSI in October 2022.
_CROSSOVER_CELLS: Final = 5
# A track's error is shared by its samples, so this is the weight of about one track. Without it,
# class 3 loses 0.05 of CSI in October 2022.
_PRIOR_SAMPLES: Final = 60.0

# A larger difference between tracks is water: in Sindh, PRNs differ by 5 dB. Without the limit, a
# simulated flood's edge leaks into the biases, and twice as much of the paddies beside it is
# unusual.
_MAX_BIAS_DB: Final = 6.0

MAX_LEVEL_DB: Final = 8.0
"""A larger rise is no error of calibration, so it stays in the anomaly for users to see."""

# With the median, Sindh's monsoon passes for a shift, and July 2022 loses 0.08 of CSI.
_QUANTILE: Final = 0.25
# Part of the estimate is soil moisture. With all of it taken out, July 2022 loses 0.01 of CSI.
_LEVEL_SHARE: Final = 0.9
# A flood that covers a tenth of the ground has also wetted much of the rest. That halves the level.
# Without it, a region of 0.8° within the Sindh flood has 13 km² confirmed instead of 1,150.
_DRY_SHARE_POWER: Final = 8
_BIN_DB: Final = 0.25


def satellite_biases_db(
    anomaly_db: Field, weights: Field, blocks: Blocks, *numbers: NDArray[np.uint8]
) -> tuple[Field, Field]:
    """The sum of the biases of each sample's satellites, in dB: from afar, and from its own block.

        bias(s) = Σ w clip(a − ā) / (Σ w + 60)

    over the samples of satellite s, where a is a sample's anomaly and ā the mean of all samples in
    the same 11 km square. Water and rain raise both, and cancel. `numbers` are columns that number
    a kind of satellite, such as the PRN; 0 is unknown, and has no bias.

    The second is rougher, but can go into further sums over blocks without extending their reach.
    """
    down, across = blocks.down // _CROSSOVER_CELLS, blocks.across // _CROSSOVER_CELLS
    square = down * (across.max(initial=0) + 1) + across
    total, weight = np.bincount(square, weights * anomaly_db), np.bincount(square, weights)
    excess_db = anomaly_db - (total / np.maximum(weight, 1e-9))[square]
    excess_db = excess_db.clip(-_MAX_BIAS_DB, _MAX_BIAS_DB)
    wide_db, own_db = np.zeros((2, len(anomaly_db)), np.float32)
    for number in numbers:
        known, count = weights * (number > 0), int(number.max(initial=0)) + 1
        sums, sizes = (blocks.sums(each, number, count) for each in (known * excess_db, known))
        own_db += blocks.in_own(sums / (sizes + _PRIOR_SAMPLES), number)
        wide_db += blocks.between(around(sums) / (around(sizes) + _PRIOR_SAMPLES), number)
    return wide_db, own_db


def scene_level_db(
    anomaly_db: Field, spread_db: Field, weights: Field, is_water: Flags, blocks: Blocks
) -> Field:
    """How far the dry ground around each sample is above its baseline, in dB.

        level = 0.9 × (the dry share of the weight)⁸ × Q₂₅(a + 0.674 σ)

    Q₂₅ is the weighted lower quartile over the dry samples, a their anomaly and σ their cell's
    spread. For normal errors that is the mean, but showers and floods, which only ever add, move it
    less. The dry share keeps a region that is mostly flooded from being taken for a shift.
    """
    half = round(MAX_LEVEL_DB / _BIN_DB)
    steps = np.rint((anomaly_db - ndtri(_QUANTILE) * spread_db) / _BIN_DB)
    bins = steps.clip(-half, half).astype(np.intp) + half
    histogram = around(blocks.sums(weights * ~is_water, bins, 2 * half + 1))
    below = histogram.cumsum(axis=-1)
    dry = below[..., -1:]
    filled = ((_QUANTILE * dry - below + histogram) / np.maximum(histogram, 1e-12)).clip(0, 1)
    quartile_db = (filled.cumsum(axis=-1)[..., -1:] - half - 0.5) * _BIN_DB
    dry_share = dry / np.maximum(around(blocks.sums(weights)), 1e-12)
    return blocks.between(_LEVEL_SHARE * dry_share**_DRY_SHARE_POWER * quartile_db)
