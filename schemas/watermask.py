"""The papers' water masks: their methods, classes and parameters."""

from enum import IntEnum, StrEnum
from typing import Self

from pydantic import Field, model_validator

from floodglint.schemas.base import Model


class Method(StrEnum):
    PHPR = "phpr"
    DPSD = "dpsd"
    SR = "sr"


class Surface(IntEnum):
    LAND = 0
    WATER = 1
    OCEAN = 255


class SrParameters(Model):
    """Gerlein-Safdi and Ruf 2019. The defaults are their best set, for 0.01° and a year of data."""

    floor_share: float = Field(0.05, gt=0, le=1)
    """The mean of this lowest share of the samples is taken as 0 dB (section 2.1)."""
    cluster_threshold_db: float = 10.0
    """Tr: cells more than this above the floor form clusters (section 2.2)."""
    cluster_cells: int = Field(8, ge=1)
    """Cs: a cluster of fewer cells is taken for a bad track, and removed (sections 2.2 and 2.4)."""
    box_cells: int = Field(150, ge=2)
    """Bs: the side of the box that a cell is compared with (section 2.4)."""
    diffusion: float = Field(140.0, ge=0)
    """Ds: the random walker's beta (section 2.5)."""
    whole_deviations: bool = False
    """Cut the deviation map to −2, −1, 0, 1 and 2, as the letter of section 2.4 has it.

    Every cell is then a marker, so the walker has nothing to decide and Ds has no effect. Since
    the authors found a best Ds, the default keeps the fractions between 0 and 1 for the walker.
    """


class PhprParameters(Model):
    """Wang et al. 2022, section 2.3.3."""

    water_marker: float = 28.0
    """A cell with this PHPR or more is marked as water."""
    land_marker: float = 5.0
    """A cell with this PHPR or less is marked as land."""
    diffusion: float = Field(130.0, ge=0)
    """The random walker's beta. The paper gives none, so this is scikit-image's default."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.land_marker >= self.water_marker:
            raise ValueError(
                f"land_marker ({self.land_marker:g}) must be below "
                f"water_marker ({self.water_marker:g})"
            )
        return self


class DpsdParameters(Model):
    """Al-Khaldi et al. 2021, as Wang et al. 2022 apply it in sections 2.3.1 and 3.1."""

    threshold: float = Field(2.0, gt=0)
    """A cell with this power ratio or more is water."""


class WatermaskSettings(Model):
    sr: SrParameters = SrParameters()
    phpr: PhprParameters = PhprParameters()
    dpsd: DpsdParameters = DpsdParameters()
