"""What the receiver and NASA's processing report of each reflection, errors and all."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Final, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from floodglint.common.geodata.coast import is_land
from floodglint.services.simulator import ddm
from floodglint.services.simulator.orbits import PRNS, Integers, Reals, Reflections, reflect
from floodglint.services.simulator.scene import Scene
from floodglint.services.simulator.seeded_random import uniform
from floodglint.services.simulator.surface import WATER_FRESNEL, power_ratio, surface_under
from floodglint.services.simulator.tracks import Tracks

_NOISE_FLOOR_W: Final = 1.380649e-23 * 500 * 1_000
"""kTB, for a system at 500 K and looks of 1 ms."""

_WATTS_PER_COUNT: Final = _NOISE_FLOOR_W / 8_192
_COUNT_STEP: Final = 32
"""Maps are sent down with few bits, which is also why their files compress."""

# Invented for each PRN, with the range of the real Sindh samples. Index 0 is the idle channel.
_TX_POWER_DBW: Final = 13.5 + 3.4 * uniform(1, np.arange(len(PRNS) + 1))
_TX_POWER_ERROR_DB: Final = 6.5 * uniform(2, np.arange(len(PRNS) + 1)) ** 3 - 1.6
_TX_GAIN_DBI_BY_INCIDENCE: Final = (5, 15, 25, 35, 45, 55), (14.8, 14.5, 14.7, 15.3, 15.9, 16.0)

_TRACK_ERROR_DB: Final = 0.9
_TRACK_NOISE_FLOOR_DB: Final = 0.4
_DIRECT_SIGNAL_REFLECTIVITY: Final = 0.05

_POOR: Final = 1 << 0
_SMALL_ATTITUDE_ERROR: Final = 1 << 2
_BLACK_BODY: Final = 1 << 4
_IDLE: Final = 1 << 8
_LAND: Final = 1 << 10 | 1 << 11 | 1 << 12
_DIRECT_SIGNAL: Final = 1 << 15
_RFI: Final = 1 << 17
IDLE_FLAGS: Final = _POOR | _IDLE

_TRACK_FLAG_SHARES: Final = {
    _SMALL_ATTITUDE_ERROR: 0.13,
    _RFI: 0.11,
    _BLACK_BODY: 0.01,
    _DIRECT_SIGNAL: 0.01,
}
"""The first two are as in Sindh and do no harm here. The others are guesses, and spoil the map."""


@dataclass(frozen=True, eq=False)
class Looks:
    """Flat columns that say which reflections were measured, all on one day."""

    day: date
    rate_hz: int
    spacecraft: Integers
    time_s: Reals
    prn: Integers
    track_id: Integers

    @classmethod
    def of(cls, fleet: Sequence[Tracks]) -> Self:
        """The busy channels of some spacecraft, row by row."""
        parts = []
        for tracks in fleet:
            busy = rows, _ = np.nonzero(tracks.prn)
            spacecraft = np.full(len(rows), tracks.spacecraft)
            parts.append((spacecraft, tracks.time_s[rows], tracks.prn[busy], tracks.track_id[busy]))
        return cls(fleet[0].day, fleet[0].rate_hz, *map(np.concatenate, zip(*parts, strict=True)))

    def __getitem__(self, rows: slice) -> Self:
        columns = self.spacecraft[rows], self.time_s[rows], self.prn[rows], self.track_id[rows]
        return type(self)(self.day, self.rate_hz, *columns)


def measure(
    scene: Scene, looks: Looks, cubes: Collection[str], seed: int, rng: np.random.Generator
) -> dict[str, NDArray[Any]]:
    """Level 1 variables by name, with those of `power_analog`, `brcs` and `raw_counts` asked for.

    `seed` fixes the errors of whole tracks, and `rng` gives the noise of single samples.
    """
    seen = reflect(looks.spacecraft, looks.prn, looks.time_s)
    track = seed, looks.day.toordinal(), looks.spacecraft, looks.track_id
    error, warmth, delay, doppler, *draws = uniform(*track, np.arange(8)[:, np.newaxis])
    flags = _flags(seen, draws)

    tx_gain_dbi = np.interp(seen.incidence_deg, *_TX_GAIN_DBI_BY_INCIDENCE)
    eirp_w = power_ratio(_true_tx_power_dbw(scene, looks.day)[looks.prn] + tx_gain_dbi)
    gain_error_db = _TRACK_ERROR_DB * ndtri(error) + _gain_steps_db(scene, looks)
    link = ddm.Link(
        eirp_w=eirp_w,
        rx_gain=power_ratio(seen.rx_gain_dbi + gain_error_db),
        tx_range_m=seen.tx_range_m,
        rx_range_m=seen.rx_range_m,
        incidence_deg=seen.incidence_deg,
        delay_shift=np.rint((2 * delay - 1) * ddm.MAX_DELAY_SHIFT).astype(np.intp),
        doppler_shift=(3 * doppler).astype(np.intp) - 1,
    )
    ground = surface_under(scene, looks.day, seen, 1 / looks.rate_hz, rng)
    leak = _DIRECT_SIGNAL_REFLECTIVITY * (flags & _DIRECT_SIGNAL > 0)
    signal_w = ddm.echo_w(link, ground.reflectivity + leak, ground.land_sigma0, ground.wave_sigma0)
    signal_w[flags & _BLACK_BODY > 0] = 0

    floor_w = _NOISE_FLOOR_W * power_ratio(_TRACK_NOISE_FLOOR_DB * ndtri(warmth))
    counts = ddm.with_noise(signal_w, floor_w, 1 / looks.rate_hz, rng)
    counts *= np.float32(1 / (_WATTS_PER_COUNT * _COUNT_STEP))
    np.rint(counts, out=counts)
    counts *= _COUNT_STEP
    # The floor is itself an estimate, from some hundreds of bins ahead of the echo.
    floor = (floor_w / _WATTS_PER_COUNT * rng.normal(1, 0.003, len(flags))).astype(np.float32)
    peak = counts.max(axis=(1, 2))
    # The processing knows only the gain that it reports, so the track's error stays in the result.
    reported = replace(link, rx_gain=power_ratio(seen.rx_gain_dbi))
    m2_per_count = _WATTS_PER_COUNT / reported.watts_per_m2

    variables: dict[str, NDArray[Any]] = {
        "sp_lat": seen.lat,
        # Rounding to 32 bits can make 360 of a longitude just below it.
        "sp_lon": (seen.lon % 360).astype(np.float32) % 360,
        "sp_inc_angle": seen.incidence_deg,
        "sp_rx_gain": seen.rx_gain_dbi,
        "ddm_snr": 10 * np.log10(peak / floor),
        "ddm_noise_floor": floor,
        "ddm_nbrcs": (peak - floor) * m2_per_count / ddm.specular_area_m2(link),
        "fresnel_coeff": np.full(len(flags), WATER_FRESNEL),
        "gps_tx_power_db_w": _TX_POWER_DBW[looks.prn],
        "gps_ant_gain_db_i": tx_gain_dbi,
        "gps_eirp": eirp_w,
        "tx_to_sp_range": seen.tx_range_m,
        "rx_to_sp_range": seen.rx_range_m,
        "prn_code": looks.prn,
        "ddm_ant": np.where(seen.starboard, 2, 3),
        "track_id": looks.track_id,
        "quality_flags": flags,
        "quality_flags_2": np.zeros_like(flags),
        **_water_percentages(scene, seen),
    }
    if cubes:
        above_floor = counts - floor[:, np.newaxis, np.newaxis]
        variables["raw_counts"] = counts
        variables["power_analog"] = above_floor * np.float32(_WATTS_PER_COUNT)
        if "brcs" in cubes:
            scale = m2_per_count.astype(np.float32)
            variables["brcs"] = above_floor * scale[:, np.newaxis, np.newaxis]
    return variables


def _true_tx_power_dbw(scene: Scene, day: date) -> Reals:
    power_dbw = _TX_POWER_DBW + _TX_POWER_ERROR_DB
    for step in scene.power_steps:
        if step.start <= day <= step.end:
            power_dbw[list(step.prns)] += step.gain_db
    return power_dbw


def _gain_steps_db(scene: Scene, looks: Looks) -> Reals:
    gain_db = np.zeros(len(looks.spacecraft))
    for step in scene.gain_steps:
        if step.start <= looks.day <= step.end:
            gain_db += step.gain_db * np.isin(looks.spacecraft, step.spacecraft)
    return gain_db


def _flags(seen: Reflections, draws: list[Reals]) -> Integers:
    # NASA's land mask has 0.1° cells, so some of what it calls land is sea.
    coarse_land = is_land(
        (np.floor(seen.lat * 10) + 0.5) / 10, (np.floor(seen.lon * 10) + 0.5) / 10
    )
    flags = coarse_land * _LAND
    for (flag, share), draw in zip(_TRACK_FLAG_SHARES.items(), draws, strict=True):
        flags |= flag * (draw < share)
    return np.asarray(flags | _POOR * (flags & ~_SMALL_ATTITUDE_ERROR > 0))


def _water_percentages(scene: Scene, seen: Reflections) -> dict[str, Reals]:
    """Permanent water at the point, and at five points spread over 2 km."""
    north_deg, east_deg = 0.006 * np.array([[0, 1, 1, -1, -1], [0, 1, -1, 1, -1]])[..., np.newaxis]
    percent = 100 * scene.permanent_fraction(seen.lat + north_deg, seen.lon + east_deg)
    return {
        "pekel_sp_water_percentage": np.rint(percent[0]),
        "pekel_sp_water_percentage_2km": np.rint(percent.mean(axis=0)),
    }
