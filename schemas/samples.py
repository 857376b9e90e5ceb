"""The sample record: one screened reflection. Records travel in columns, never one by one."""

from typing import Final

from floodglint.schemas.base import Model

SAMPLE_FORMAT: Final = 1
"""The version of these columns, on the bus and in the archive."""


class Column(Model):
    dtype: str
    """As numpy spells it."""
    missing: float | None = None
    """What stands for "not known", in a column that may be so; floats use NaN."""
    meaning: str

    model_config = Model.model_config | {"allow_inf_nan": True}


def _measured(meaning: str) -> Column:
    return Column(dtype="float32", missing=float("nan"), meaning=meaning)


SAMPLE_COLUMNS: Final = {
    "time": Column(dtype="datetime64[ms]", meaning="when it was observed, in UTC"),
    "lat": Column(dtype="float32", meaning="latitude of the specular point"),
    "lon": Column(dtype="float32", meaning="longitude of the specular point, -180 to 180"),
    "sr_db": Column(dtype="float32", meaning="coherent surface reflectivity"),
    "phpr": _measured("peak-to-horseshoe power ratio; needs a DDM"),
    "pr": _measured("the DPSD power ratio, with noise exclusion; needs a DDM"),
    "sr_diffuse_db": _measured("surface reflectivity with the diffuse correction"),
    "snr_db": _measured("signal-to-noise ratio of the DDM"),
    "rx_gain_dbi": _measured("gain of the receiving antenna towards the specular point"),
    "incidence_deg": _measured("incidence angle"),
    "water_pct": _measured("Global Surface Water at the point, as given in v3.2 files"),
    "spacecraft": Column(dtype="uint8", missing=0, meaning="number of the receiving spacecraft"),
    "prn": Column(dtype="uint8", missing=0, meaning="code number of the GPS transmitter"),
    "track_id": Column(
        dtype="uint32",
        missing=0,
        meaning="shared by the samples of one track, and by no other track of the day",
    ),
    "quality_flags": Column(dtype="uint32", missing=0, meaning="the Level 1 quality flags"),
}
