"""Codes, the correlator, acquisition, the loops and open-loop maps."""

import numpy as np
import pytest

from floodglint.schemas.rawif import Satellite
from floodglint.services.research.rawif.science import acquisition, correlator, ddms, tracking
from floodglint.services.research.rawif.science.reflection import Reflection
from floodglint.services.research.rawif.science.signal import PRNS, ca_code
from floodglint.services.simulator.rawif import gps
from tests.support.captures import IF_HZ, RATE_HZ, in_memory, noise, plain_ddm

# From IS-GPS-200.
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""

# A low rate, at which a millisecond is still no whole number of samples, keeps these tests quick.
SLOW = {"rate_hz": 4_100_300, "if_hz": 1_000_000}
PRN = 7


def signal(seconds, start, doppler_hz, *, drift_hz_s=0, cn0_db_hz=45, rate_hz, if_hz):
    """A code whose first bit begins at sample `start`, in white noise."""
    time_s = (np.arange(round(seconds * rate_hz)) - start) / rate_hz
    cycles = doppler_hz * time_s + drift_hz_s * time_s**2 / 2
    chip = np.floor(1_023_000 * time_s + cycles / 1540).astype(int)
    sign = 1 - 2 * (gps.chips(PRN)[chip % 1023] ^ gps.message(PRN)[chip // 20_460])
    amplitude = 2 * np.sqrt(10 ** (cn0_db_hz / 10) / rate_hz)
    samples = amplitude * sign * np.cos(2 * np.pi * (if_hz * time_s + cycles) + 1)
    return samples + np.random.default_rng(0).standard_normal(len(samples))


def test_both_generators_give_the_published_codes():
    for prn, octal in zip(PRNS, FIRST_CHIPS.split(), strict=True):
        logical = (ca_code(prn) < 0).astype(int)
        assert int("".join(map(str, logical[:10])), 2) == int(octal, 8)
        assert np.array_equal(logical, gps.chips(prn))


def test_the_fast_correlator_agrees_with_a_plain_one():
    samples = signal(0.006, 900, -21_300, cn0_db_hz=50, rate_hz=RATE_HZ, if_hz=IF_HZ)
    where = PRN, 908.4, -20_500.0, 3
    fast = correlator.summed_power(correlator.correlate(in_memory(samples), *where)).T
    plain = plain_ddm(samples, *where)
    assert fast.shape == (67, 51)
    assert np.unravel_index(fast.argmax(), fast.shape) == pytest.approx((33 - 8.6, 25 - 8), abs=1)
    assert fast[:, 25] == pytest.approx(plain[:, 25], abs=1e-4 * plain.max())
    assert fast == pytest.approx(plain, abs=0.01 * plain.max())


def test_a_period_with_lost_samples_is_left_out():
    samples = noise(1, 70_000)[0]
    samples[20_000:22_700] = 0
    maps = correlator.correlate(in_memory(samples), PRN, 100, 0, 5)
    assert maps.any(axis=(1, 2)).tolist() == [True, False, True, True, False]


@pytest.mark.parametrize(("start", "doppler_hz"), [(0, 24_760), (2345, -1250), (4097, 90)])
def test_forty_milliseconds_give_the_code_phase_doppler_and_strength(start, doppler_hz):
    recording = in_memory(signal(0.04, start, doppler_hz, **SLOW), **SLOW)
    (found,) = acquisition.acquire(recording, 0, abs(doppler_hz) + 500, [PRN, PRN + 1])
    assert found.prn == PRN
    assert found.code_start_sample == pytest.approx(start, abs=1)
    assert found.doppler_hz == pytest.approx(doppler_hz, abs=5)
    assert found.cn0_db_hz == pytest.approx(45, abs=1.5)


def test_noise_holds_no_satellite_even_in_the_least_data_that_is_taken():
    recording = in_memory(noise(1, 84_000)[0], **SLOW)
    assert acquisition.first_usable_sample(recording) == 0
    assert acquisition.acquire(recording, 0, 5000) == []


def test_acquisition_starts_after_lost_packets():
    samples = signal(0.09, 500, 1000, **SLOW)
    samples[:150_000] = 0
    recording = in_memory(samples, **SLOW)
    start = acquisition.first_usable_sample(recording)
    (found,) = acquisition.acquire(recording, start, 1000, [PRN])
    assert found.code_start_sample == pytest.approx(500 + 40 * 4100.3, abs=1)


def test_the_loops_pull_in_follow_a_drift_coast_through_a_loss_and_read_the_bits():
    samples = signal(1.5, 30_000, 20_000, drift_hz_s=-60, cn0_db_hz=42, **SLOW)
    samples[4_000_000:4_020_000] = 0
    # Off by 60 Hz, which is beyond the PLL alone, and by a quarter of a chip.
    acquired = Satellite(prn=PRN, doppler_hz=20_060, code_start_sample=1299, cn0_db_hz=42)
    tracked = tracking.track(in_memory(samples, **SLOW), acquired)
    report = tracking.report(PRN, tracked)

    assert tracked.locked()[600:].mean() > 0.99
    assert report.last_doppler_hz == pytest.approx(20_000 - 60 * 1.47, abs=2)
    assert report.cn0_db_hz == pytest.approx(42, abs=1.5)
    time_s = (tracked.start_sample[-1] - 30_000) / SLOW["rate_hz"]
    chips = 1_023_000 * time_s + (20_000 * time_s - 30 * time_s**2) / 1540
    assert (chips + 500) % 1023 - 500 == pytest.approx(0, abs=0.05)
    assert report.first_bit_sample == pytest.approx(30_000, abs=2)
    sent = gps.message(PRN)[30 : len(report.bits)]
    assert len(sent) > 40
    assert report.bits[30:] in ("".join(map(str, sent)), "".join(map(str, 1 - sent)))


def test_a_signal_that_ends_is_not_reported_as_locked():
    samples = signal(0.5, 0, 500, **SLOW)
    samples[820_000:] = noise(1, len(samples) - 820_000)[0] / 2
    acquired = Satellite(prn=PRN, doppler_hz=500, code_start_sample=0, cn0_db_hz=45)
    report = tracking.report(PRN, tracking.track(in_memory(samples, **SLOW), acquired))
    assert report.locked_share == pytest.approx(0.4, abs=0.06)
    assert set(report.bits[12:]) == {"?"}


def test_open_loop_maps_follow_a_step_in_the_terrain_and_mark_a_loss():
    samples = signal(0.4, 700, -9000, **SLOW)
    samples[820_000:] = signal(0.4, 760, -9000, **SLOW)[820_000:]
    samples[450_000:750_000] = 0
    ends = np.array([0, 0.4])
    reflection = Reflection(PRN, "port", ends, ends, ends, np.full(2, -9200.0), None)
    first, lost, *later = ddms.follow(in_memory(samples, **SLOW), reflection, 100)
    assert np.isnan(lost.power).all()
    assert lost.lost_share == pytest.approx(0.74, abs=0.02)
    assert [each.time_s for each in later] == pytest.approx([0.25, 0.35])
    for each in (first, *later):
        assert np.unravel_index(each.power.argmax(), (67, 51)) == pytest.approx((33, 27), abs=2)
