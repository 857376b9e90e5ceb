"""Small raw IF captures, a plain correlator, and the truth of a simulated scene."""

import math
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from floodglint.services.research.rawif.science.signal import Recording
from floodglint.services.simulator.rawif import files, gps

START = datetime(2017, 8, 25, 14, 16, 29, tzinfo=UTC)
RATE_HZ, IF_HZ = 16_036_200, 3_872_200


def write_capture(path, samples, rate_hz=RATE_HZ):
    """`samples` are (channel, sample)."""
    path.write_bytes(files.header(START, rate_hz, len(samples) - 1) + files.pack(samples))
    return path


def noise(channels, count, seed=0):
    return np.random.default_rng(seed).choice(np.int8([-3, -1, 1, 3]), (channels, count))


def in_memory(samples, rate_hz=RATE_HZ, if_hz=IF_HZ):
    margin = round(rate_hz / 20)
    padded = np.pad(np.asarray(samples, np.float32), margin)
    return Recording(
        lambda first, count: padded[first + margin :][:count], len(samples), rate_hz, if_hz
    )


def plain_ddm(samples, prn, start, doppler_hz, periods):
    """Equations 1, 4 and 5 to the letter, sample by sample, as (delay, Doppler)."""
    code = 1.0 - 2 * gps.chips(prn)
    chip = RATE_HZ / (1_023_000 * (1 + doppler_hz / 1_575_420_000))
    power = np.zeros((67, 51))
    for period in range(periods):
        begin = start + period * 1023 * chip
        index = np.arange(math.floor(begin - 3 * chip), math.ceil(begin + 1026 * chip))
        phase = (index - begin) / chip - np.arange(-33, 34)[:, None] / 16
        inside = (phase >= 0) & (phase < 1023)
        replicas = np.where(inside, code[np.floor(phase).astype(int) % 1023], 0)
        hertz = IF_HZ + doppler_hz + np.arange(-25, 26) * 100
        carriers = np.exp(-2j * np.pi * np.outer(index / RATE_HZ, hertz))
        power += np.abs((replicas * samples[index]) @ carriers) ** 2
    return power


def boundary_errors_km(scene, features):
    """How far east of each true boundary its crossing is, or None unless they pair one to one."""
    bands = scene.bands_crossed()
    true = [
        (before.name, after.name, scene.lon_lat(west_m, 0))
        for (before, *_), (after, west_m, _) in pairwise(bands)
        if before.name != after.name
    ]
    found = [(each["properties"]["from"], each["properties"]["to"]) for each in features]
    if found != [each[:2] for each in true]:
        return None
    return np.array(
        [
            (each["geometry"]["coordinates"][0] - lon) * 111.195 * math.cos(math.radians(lat))
            for each, (*_, (lon, lat)) in zip(features, true, strict=True)
        ]
    )
