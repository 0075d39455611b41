import numba
import numpy as np
import pytest

from daskmom.kernels.jit.simd import WIDTH, load, store
from daskmom.kernels.jit.trigonometry import PHASE_TABLE, angle, log, phase_remainders, phase_series, sincos

RANDOM = np.random.default_rng(0)
POSITIVE, SIGNED = (
    10 ** RANDOM.uniform(-9, 3, 4096),
    RANDOM.normal(size=4096) * 10 ** RANDOM.uniform(-9, 3, 4096),
)


@pytest.fixture(scope="module")
def values():
    @numba.njit
    def evaluate(y, x, table):
        out = np.empty((7, len(y)))
        for i in range(0, len(y), WIDTH):
            whole, cosine, sine = phase_remainders(load(y, i), phase_series(table))
            for row, value in enumerate(
                (whole, cosine, sine, log(load(y, i)), angle(load(y, i), load(x, i)))
            ):
                store(out, (row, i), value)
        for i in range(len(x)):
            out[5, i], out[6, i] = sincos(x[i])
        return out

    return evaluate(POSITIVE, SIGNED, PHASE_TABLE)


def test_phase_remainders_keep_ten_digits_however_small_the_phase(values):
    x = np.pi * POSITIVE
    sine = np.where(x < 0.02, x**3 / 6 * (1 - x**2 / 20 + x**4 / 840), x - np.sin(x)) / np.pi
    assert np.abs(values[0] - np.cos(x)).max() < 2e-10
    assert (np.abs(values[1] + 2 * np.sin(x / 2) ** 2) < 2e-10 * np.minimum(x**2, 1)).all()
    assert np.abs(values[2] / sine - 1).max() < 2e-9


def test_log_angle_and_sincos_agree_with_the_maths_library(values):
    assert np.allclose(values[3], np.log(POSITIVE), rtol=1e-14, atol=1e-15)
    assert np.allclose(values[4], np.arctan2(POSITIVE, SIGNED), rtol=1e-14, atol=0)
    assert (np.abs(values[5:] - [np.sin(SIGNED), np.cos(SIGNED)]) < 2e-15 * (1 + np.abs(SIGNED))).all()
