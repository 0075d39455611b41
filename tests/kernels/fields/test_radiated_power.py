import numpy as np
import pytest
from numpy.testing import assert_allclose

import daskmom as dm
from daskmom.kernels.constants import C0, Z0, wavenumber
from daskmom.kernels.fields.radiated_power import radiation_gram
from daskmom.model.model import model_of


def test_the_gram_matrix_is_that_of_the_assembled_radiation_matrix():
    ops = dm.operators(dm.shapes.plate(1, 0.6, cells=(6, 4)).moved((3, 1, -2)), 2e8, tolerance=1e-7)
    space, k = model_of(ops).formulation.space, ops.k.item()
    I = np.random.default_rng(0).standard_normal((3, len(space), 2)) @ [1, 1j]
    expected, gram = (I.conj() @ ops.R.values[0] @ I.T).real, radiation_gram(space, k, I, 1e-9)
    assert_allclose(gram, expected, atol=1e-6 * expected.max())
    assert (gram == gram.T).all()
    assert_allclose(radiation_gram(space, k, I, 1e-9, diagonal=True), gram.diagonal(), rtol=1e-13)


@pytest.mark.parametrize("frequency", [1.0, 50.0])
def test_a_tiny_loop_has_the_radiation_resistance_of_a_magnetic_dipole(frequency):
    space = model_of(dm.operators(dm.shapes.loop(0.05, 0.002, segments=48), frequency)).formulation.space
    corners, _, side, free, length, _ = space.functions
    # 1 A anticlockwise. A function flows away from the free corner of its plus triangle.
    own, tip = corners[side[:, 0]], corners[side[:, 0], free[:, 0]]
    I = np.sign(np.cross(tip, own.sum(axis=1))[:, 2]) / length
    # The mean area inside the lines of flow, which run evenly between two regular polygons.
    area = 24 * np.sin(np.pi / 24) * (0.049**2 + 0.049 * 0.051 + 0.051**2) / 3
    expected = 320 * np.pi**4 * (area * (frequency / C0) ** 2) ** 2 * Z0 / (120 * np.pi)
    found = radiation_gram(space, wavenumber(frequency), np.outer([1, 0.6 - 0.8j], I), 1e-8)
    assert_allclose(found / expected, [[1, 0.6], [0.6, 1]], rtol=1e-6)
