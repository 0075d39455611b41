import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import eigh

from daskmom.kernels.optimization.terms import Explicit, Gram
from daskmom.kernels.spectral.least_q import least_q


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 130), st.integers(1, 130), st.sampled_from([0, 0.01, 0.5]), st.integers(0, 999))
def test_the_current_attains_a_bound_that_no_dual_value_exceeds(size, waves, overshoot, seed):
    """With an overshoot, Xm and Xe are indefinite while their sum is not."""
    random = np.random.default_rng(seed)
    V = np.linalg.qr(random.standard_normal((size, size)))[0] * np.exp(random.uniform(-2, 2, size))
    share = random.uniform(-overshoot, 1 + overshoot, size)
    Xm, Xe = V * share @ V.T, V * (1 - share) @ V.T
    S = random.standard_normal((waves, size)) * 0.8 ** np.arange(waves)[:, None]
    # Currents of negative energy hardly radiate.
    S = S * np.where((share < 0) | (share > 1), 10.0 ** -random.integers(0, 8), 1) @ V.T
    R = S.T @ S

    Q, I, self_resonant, error = least_q(Explicit(Xm), Explicit(Xe), [Gram(S)], 1e-6)
    magnetic, electric, radiated = (np.vdot(I, matrix @ I).real for matrix in (Xm, Xe, R))
    assert max(magnetic, electric) / radiated == pytest.approx(Q, rel=1e-6)
    assert error < 1e-6
    assert self_resonant == (magnetic == pytest.approx(electric))
    for nu in np.linspace(0, 1, 7):
        if (nu * share + (1 - nu) * (1 - share)).min() > 0:
            assert 1 / eigh(R, nu * Xm + (1 - nu) * Xe, eigvals_only=True)[-1] <= Q * (1 + 1e-6)
