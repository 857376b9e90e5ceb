"""The same cases by the method of Gerlein-Safdi and Ruf 2019: a window's mask less a long one."""

from datetime import UTC, date, datetime
from pathlib import Path
from typing import Final

import numpy as np
from numpy.typing import NDArray

from floodglint.common.formats.inputs import read_samples
from floodglint.common.geodata.ocean import ocean_mask
from floodglint.common.science.lattice.grid import Grid
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.screening import Screening
from floodglint.schemas.watermask import Method, SrParameters, WatermaskSettings
from floodglint.schemas.window import WINDOW_DAYS, day_from_number
from floodglint.services.research.validation.cases import Case, Tables
from floodglint.services.research.watermask.methods import water_mask

# The paper's Bs of 150 and Cs of 8 count cells of 0.01°, and these cells are twice as wide.
_SETTINGS: Final = WatermaskSettings(sr=SrParameters(box_cells=75, cluster_cells=4))


class PublishedMethod:
    def __init__(self, case: Case, data: Path, screening: Screening) -> None:
        assert case.baseline
        self._grid = Grid.covering(case.box)
        self._ocean = ocean_mask(self._grid)

        def read(tables: Tables) -> Samples:
            now, regions = datetime.now(UTC), [case.box]
            return Samples.concat(
                [
                    read_samples(path, screening=screening, regions=regions, now=now).samples
                    for path in tables.files(data)
                ]
            )

        self.reference_water = self._water(read(case.baseline))
        samples = read(case.replayed)
        days = samples.days
        self.floods: dict[date, NDArray[np.bool_]] = {
            day_from_number(end): self._water(samples[(days <= end) & (days > end - WINDOW_DAYS)])
            & ~self.reference_water
            for end in np.unique(days)
        }

    def area_km2(self, day: date) -> float:
        return float((self.floods[day] * self._grid.areas_km2).sum())

    def _water(self, samples: Samples) -> NDArray[np.bool_]:
        return water_mask(samples, self._grid, self._ocean, Method.SR, _SETTINGS).water
