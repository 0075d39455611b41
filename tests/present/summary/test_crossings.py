import numpy as np
import pytest

from daskmom.present.summary.crossings import crossings, resistance_peaks


@pytest.mark.parametrize("seed", range(20))
def test_resonance_of_a_series_circuit_is_found_between_coarse_samples(seed):
    random = np.random.default_rng(seed)
    f0, R, Q = 10 ** random.uniform([3, -3, 0], [11, 3, 4])
    f = f0 * np.sort(random.uniform([0.5] * 3 + [1.05] * 3, [0.95] * 3 + [2] * 3))
    (found,) = crossings(f, R * (1 + 1j * Q * (f / f0 - f0 / f)), np.imag)
    assert found.rising
    assert found.frequency == pytest.approx(f0, rel=1e-8)
    assert found.value.real == pytest.approx(R, rel=1e-5)


def test_peak_of_a_parallel_circuit_is_found_although_no_sample_is_near_it():
    f = np.linspace(0.8e9, 1.2e9, 8)
    Z = 5000 / (1 + 300j * (f / 1.01e9 - 1.01e9 / f))
    assert np.abs(Z).max() < 500
    (found,) = crossings(f, Z, np.imag)
    assert not found.rising
    assert (found.frequency, found.value.real) == pytest.approx((1.01e9, 5000), rel=1e-6)


@pytest.mark.parametrize("count", [4, 5, 6, 9, 14])
def test_estimated_error_covers_the_true_one_for_a_lossy_open_stub(count):
    f = np.linspace(0.3, 1.75, count)
    (found,) = crossings(f, 50 / np.tanh(0.1 + 0.5j * np.pi * f), np.imag)
    assert abs(found.frequency - 1) <= found.frequency_error + 1e-9
    assert abs(found.value - 50 * np.tanh(0.1)) <= found.value_error + 1e-7


def test_unknown_samples_and_a_zero_on_a_sample_give_one_crossing():
    f = np.arange(1.0, 8)
    Z = np.where(f == 2, np.nan, 1 + 1j * (f - 4))
    assert [found.frequency for found in crossings(f, Z, np.imag)] == pytest.approx([4])


@pytest.mark.parametrize("seed", range(10))
def test_resistance_of_a_patch_behind_its_probe_peaks_at_the_resonance_of_its_circuit(seed):
    R, Q, f0 = np.random.default_rng(seed).uniform([20, 10, 0.93], [200, 60, 1.07])
    f = np.linspace(0.8, 1.2, 11)
    Z = 2j * R * f + R / (1 + 1j * Q * (f / f0 - f0 / f))
    (found,) = resistance_peaks(f, Z)
    assert not crossings(f, Z, np.imag)
    assert (found.frequency, found.value) == pytest.approx((f0, R + 2j * R * f0), rel=1e-4)
