"""Where PHPR shows coherent reflection, and is consistent with SR."""

from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.science.calibration.reflectivity import corrected_sr_db
from floodglint.common.science.detection.anomaly import (
    FILL_WEIGHT,
    NEAR_SIGMA_CELLS,
    WIDE_SIGMA_CELLS,
)
from floodglint.common.science.lattice.smoothing import Field, Flags, Sums
from floodglint.common.science.sampling.samples import CellSamples
from floodglint.schemas.detection import DetectionSettings

# An echo with a tenth of the power of water is not coherent, whatever its shape.
_PLAINLY_DRY_DB: Final = 10.0
_CHECK_SIGMA_CELLS: Final = 8.0
_MAX_FALSE_SHARE: Final = 0.25


def coherent_cells(
    cells: CellSamples,
    at: NDArray[np.intp],
    weights: Field,
    shape: tuple[int, int],
    settings: DetectionSettings,
) -> Flags:
    """True where the Gaussian mean of PHPR, a plain ratio, reaches the water marker.

    The marker is from Wang et al. 2022. PHPR is disregarded wherever it also reaches the marker in
    over a quarter of the nearby samples whose SR is 10 dB or more below that of water.
    """
    phpr = cells["phpr"].astype(np.float32)
    given = np.isfinite(phpr)
    coherent = given & (phpr >= settings.phpr_water)
    if not coherent.any():
        return np.zeros(shape, np.bool_)
    sums = Sums.of(at[given], phpr[given], weights[given], shape)
    wide = sums.blurred(WIDE_SIGMA_CELLS).mean(0, FILL_WEIGHT)
    mean = sums.blurred(NEAR_SIGMA_CELLS).mean(wide, FILL_WEIGHT)

    dry = given & (corrected_sr_db(cells) < settings.water_db - _PLAINLY_DRY_DB)
    false_share = Sums.of(at[dry], coherent[dry], weights[dry], shape).blurred(_CHECK_SIGMA_CELLS)
    return (mean >= settings.phpr_water) & (false_share.mean(0, 0.5) <= _MAX_FALSE_SHARE)
