"""A whole constellation's samples over all land, for the benchmarks downstream of the reader.

Tracks come from the simulator's orbits. Brightness is a plain sum of land, water and noise, since
simulating twenty million DDMs would take half an hour and change no cost that is measured here.
"""

from datetime import date, timedelta

import numpy as np

from floodglint.common.geodata.coast import is_land
from floodglint.common.science.sampling.samples import Samples
from floodglint.schemas.box import Box
from floodglint.services.simulator.orbits import locate
from floodglint.services.simulator.presets import earth_scene
from floodglint.services.simulator.tracks import follow

BOX = Box.of(-180, -38, 180, 38)
FIRST_DAY = date(2024, 3, 1)
FILES_A_DAY = 9
"""One more than there are spacecraft: the simulator idles a fifth of its channels."""

_ORBITS = 15 * FILES_A_DAY


def samples_of(folder, number, day, *, flooded):
    """One file's samples. Files whose numbers are 135 apart have the same tracks."""
    with np.load(_tracks(folder, number % _ORBITS)) as stored:
        lat, lon, second, prn, track, wet = (stored[name] for name in stored.files)
    random = np.random.default_rng([number, day.toordinal()])
    if flooded:  # A disc 0.5° across, every 10°: about a hundred floods on land.
        wet = np.maximum(wet, np.hypot(lat % 10 - 3, lon % 10 - 3) < 0.25)

    def noise(middle, spread):
        return middle + spread * random.standard_normal(len(lat), np.float32)

    sr_db, spacecraft = noise(147 + 15 * wet, 2.8), number % 8 + 1
    return Samples.of(
        time=np.datetime64(day, "ms")
        + (1000 * np.minimum(second, 86_399)).astype("timedelta64[ms]"),
        lat=lat,
        lon=lon,
        sr_db=sr_db,
        phpr=np.abs(noise(2 + 40 * wet, 0.5)),
        pr=np.abs(noise(0.4 + 3 * wet, 0.1)),
        sr_diffuse_db=noise(sr_db + 100, 1),
        snr_db=noise(sr_db - 143, 1),
        rx_gain_dbi=noise(8, 2),
        incidence_deg=noise(35, 8),
        water_pct=np.rint(100 * wet),
        spacecraft=spacecraft,
        prn=prn,
        track_id=track + number % FILES_A_DAY * 100_000,
        quality_flags=1025,
    )


def files_of(first, days):
    """The number and day of each file of some days, counted from `FIRST_DAY`."""
    numbers = range(first * FILES_A_DAY, (first + days) * FILES_A_DAY)
    return [(number, FIRST_DAY + timedelta(number // FILES_A_DAY)) for number in numbers]


def _tracks(folder, number):
    path = folder / f"tracks-{number}.npz"
    if not path.exists():
        tracks = follow(number % 8 + 1, FIRST_DAY + timedelta(number // 8), None)
        rows, channels = np.nonzero(tracks.prn)
        prn, time_s = tracks.prn[rows, channels], tracks.time_s[rows]
        lat, lon = locate(tracks.spacecraft, prn, time_s)
        lon = (lon + 180) % 360 - 180
        on_land = is_land(lat, lon) & (np.abs(lat) < 38)
        columns = lat, lon, time_s % 86_400, prn, tracks.track_id[rows, channels]
        columns = [column[on_land] for column in columns]
        wet = earth_scene().water_fraction(*columns[:2], FIRST_DAY)
        np.savez(path, *(column.astype(np.float32) for column in (*columns, wet)))
    return path
