"""Which samples are kept, and how their observables are computed."""

from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    field_validator,
)

from floodglint.schemas.base import Model


class Screening(Model):
    """All that changes which samples a file gives, or their values, and nothing else.

    A baseline records this, and serves only samples that were made the same way.
    """

    rejected_flag_bits: tuple[Annotated[int, Field(ge=0, le=30)], ...] = (
        1, 3, 4, 5, 6, 7, 8, 15, 22
    )  # fmt: skip
    """Zero-based bits of `quality_flags` that drop a sample. The defaults are those under which,
    by the Level 1 data dictionary, a DDM is not a measurement of the surface: S-band transmitter
    on, large attitude error, black body, reconfiguration, bad CRC, test pattern, idle channel,
    direct signal, no specular point. Bit 29, an anomalous sampling period, is kept: dropping it
    changes no score (docs/inputs.md)."""

    rejected_flag_2_bits: tuple[Annotated[int, Field(ge=0, le=30)], ...] = ()
    """The same for `quality_flags_2`, such as 11, poor quality over land. None by default, since
    their effect on maps is unmeasured. With any, a Level 1 file without the variable is refused."""

    min_snr_db: float | None = None
    """No limit by default. A weak return is how dry land looks, so a limit would leave it
    unobserved and keep only the strong samples of a cell."""

    min_rx_gain_dbi: float | None = 0.0
    """SR subtracts the gain, so below 0 dBi the receiver's own noise comes out nearly as high
    as water. The Sindh and Ghana samples, which set the detector's thresholds, end here too."""

    max_incidence_deg: Annotated[float, Field(gt=0, le=90)] = 65.0
    """Towards grazing angles any surface looks smooth. The Sindh and Ghana samples end here."""

    transmit_power: Literal["static", "gps_eirp"] = "static"
    """`static` is `gps_tx_power_db_w` plus `gps_ant_gain_db_i`, as in Gerlein-Safdi and Ruf 2019,
    and is in every version. `gps_eirp` follows the transmitter's changes from version 3 on."""

    max_power_ratio: Annotated[float, Field(gt=1, le=10_000)] = 120.0
    """The cap on PHPR and PR, so that one sample cannot own a cell's mean. It lies just above the
    PHPR of a wholly coherent reflection: 42 to 112, by where the peak falls in its bin."""

    min_horseshoe_bins: Annotated[int, Field(ge=1, le=42)] = 14
    """With fewer of the horseshoe's 42 bins inside the DDM, PHPR is missing. Two full rows: the
    first alone still holds the flank of a coherent peak."""

    @field_validator("rejected_flag_bits")
    @classmethod
    def _check_bits(cls, bits: tuple[int, ...]) -> tuple[int, ...]:
        for bit in (0, 10):
            if bit in bits:
                raise ValueError(f"bit {bit} is set on every land sample, so none would be left")
        # Two spellings of one set must not look like a mismatch to a baseline.
        return tuple(sorted(set(bits)))

    @field_validator("rejected_flag_2_bits")
    @classmethod
    def _sort_bits(cls, bits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(set(bits)))

    def model_dump_json(self, **options: Any) -> str:
        """This is hashed to tell whether a file must be fetched again, so a setting that came
        after the first release appears only once it is used."""
        unused = set() if self.rejected_flag_2_bits else {"rejected_flag_2_bits"}
        return super().model_dump_json(**{"exclude": unused, **options})
