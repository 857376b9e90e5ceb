import numpy as np
import pytest

from floodglint.services.simulator import ddm
from tests.support.shared import shared


def echo_w(reflectivity=0.0, wave_sigma0=0.0, incidence_deg=30.0, delay_shift=0):
    values = (500.0, 10.0, 20.5e6, 0.6e6, incidence_deg, delay_shift, 0)
    link = ddm.Link(*(np.array([value]) for value in values))
    return ddm.echo_w(link, np.array([reflectivity]), np.zeros(1), np.array([wave_sigma0]))[0]


def test_a_mirror_has_the_power_of_a_direct_link_and_the_shape_of_the_code():
    mirror = echo_w(reflectivity=0.5)

    # 27 dBW + 10 dBi − 3 dB, less the free-space loss of 21,100 km at 1575.42 MHz, 182.9 dB.
    assert 10 * np.log10(mirror[7, 5]) == pytest.approx(-148.9, abs=0.05)
    assert mirror[7:13, 5] / mirror[7, 5] == pytest.approx([1, 0.5625, 0.25, 0.0625, 0, 0])
    assert mirror[7, 5:8] / mirror[7, 5] == pytest.approx([1, 4 / np.pi**2, 0], abs=1e-6)


def test_a_shift_moves_the_peak_by_quarters_of_a_bin():
    assert echo_w(reflectivity=1, delay_shift=4)[:, 5].argmax() == 8


def test_nothing_arrives_a_chip_before_the_specular_point():
    horseshoe = echo_w(wave_sigma0=10)

    assert not horseshoe[:4].any()
    assert horseshoe[-1, 2] > horseshoe[-1, 5] > 0


def test_a_rough_surface_has_the_shape_of_a_real_ddm():
    real = np.loadtxt(shared("data/ddm/diffuse-power-analog.csv"), delimiter=",")

    assert np.corrcoef(real.ravel(), echo_w(wave_sigma0=10).ravel())[0, 1] > 0.95


@pytest.mark.parametrize(("duration_s", "looks"), [(0.5, 500), (1, 1000)])
def test_noise_falls_with_the_root_of_the_number_of_looks(duration_s, looks):
    signal_w = np.ones((400, 17, 11), np.float32)
    noisy = ddm.with_noise(signal_w, np.full(400, 3.0), duration_s, np.random.default_rng(0))

    assert noisy.mean() == pytest.approx(4, rel=0.002)
    assert noisy.std() == pytest.approx(4 / np.sqrt(looks), rel=0.03)
