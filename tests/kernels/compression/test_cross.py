import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from daskmom.kernels.compression.cross import cross_approximation, terms_of
from daskmom.kernels.integrals.parts import Green


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(0, 20), st.floats(1.3, 30), st.sampled_from([1e-3, 1e-6, 1e-9]))
def test_every_entry_between_flat_or_thin_clouds_is_within_the_accuracy(seed, k, distance, accuracy):
    random = np.random.default_rng(seed)
    x, y = (random.random((random.integers(1, 300), 3)) * random.choice([0, 0.01, 1], 3) for _ in "xy")
    y[:, random.integers(3)] += distance
    u, v, *_ = cross_approximation(x, y, k, terms_of(Green(k, 1.0)), accuracy)
    R = np.linalg.norm(x[:, None] - y, axis=2)
    assert np.abs(u.T @ v * 4 * np.pi * R - np.exp(-1j * k * R)).max() < 10 * accuracy
