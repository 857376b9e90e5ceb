"""The choices and the printed records of `floodglint rawif`. The monitor uses none of them."""

from typing import Literal

from pydantic import Field

from floodglint.schemas.base import Model


class BoundarySettings(Model):
    """How DDMs are made and classed. The defaults are from Zhang et al. 2024, or say why not."""

    integration_ms: Literal[100, 500, 1000] = 100
    """How many coherent milliseconds are averaged into a DDM."""
    noise: Literal["keep", "subtract", "exclude"] = "keep"
    """What PR does with the noise floor. The paper's values are near those with it kept."""
    ice_pr: float = Field(0.5, gt=0)
    """A point is ice from this power ratio up."""
    water_chips: float = Field(2.0, gt=0)
    """Otherwise it is water from this D_LR up."""
    min_snr_db: float = 0.0
    """A fainter point is unknown. Not in the paper: 100 ms of noise alone reaches about -4 dB."""
    min_stretch_ms: int = Field(500, ge=0, le=10_000)
    """The shortest stretch of one surface. Not in the paper: speckle makes single points wrong."""


class Satellite(Model):
    """A signal that acquisition found."""

    prn: int
    doppler_hz: float
    code_start_sample: int
    """The first sample of the file at which a period of the code starts, counted from 0."""
    cn0_db_hz: float


class TrackingReport(Model):
    """How a signal was held in closed loop."""

    prn: int
    seconds: float
    locked_share: float
    """The share of the time in which the carrier's phase was locked."""
    cn0_db_hz: float | None
    first_doppler_hz: float
    last_doppler_hz: float
    first_bit_sample: int | None
    bits: str
    """Navigation bits, with ? where there was no lock. All of them may be inverted."""
