import numpy as np
import pytest
from matrices import random_matrix

from daskmom.kernels.linalg.inverse import symmetric_inverse
from daskmom.kernels.topology.program import OPERATIONS, Program
from daskmom.kernels.topology.tableau import Elimination, System
from daskmom.kernels.topology.updates import flip

# The first quadratic form plus the imaginary part of the second linear one.
ROWS = [("quadratic", 0, 0), ("linear_imag", 1, 0), ("add", 0, 1)]
PROGRAM = Program(np.array([(OPERATIONS.index(name), a, b, 0) for name, a, b in ROWS]), np.zeros(3))


def objective(system, kept):
    I = np.linalg.solve(system.Z[np.ix_(kept, kept)], system.linear[0, kept])
    return np.vdot(I, system.quadratic[0][np.ix_(kept, kept)] @ I).real + (system.linear[1, kept] @ I).imag


@pytest.mark.parametrize(("size", "flips"), [(5, 2), (61, 20), (410, 3), (410, 40)])
def test_a_tableau_and_its_parts_follow_any_flips(size, flips):
    random, A = np.random.default_rng(size), random_matrix(size, 1, symmetric=False)
    geometry = (
        np.ones(size, bool),
        np.zeros((size, 3)),
        np.zeros((size, 2), int),
        np.ones(1),
        np.empty((0, 2), int),
    )
    system = System(random_matrix(size, 0) + size * np.eye(size), A[:2], (A + A.conj().T,), *geometry, 1.0)
    shape = system.shape(random.random(size) < 0.7, PROGRAM)
    tableau = Elimination(system, shape.kept).tableau()
    for _ in range(3):
        tableau.pivot(places := np.sort(random.choice(size, flips, replace=False)))
        for n in tableau.functions[places]:
            flip(shape, n)
    part = tableau.part(np.union1d(places[:2], [0, size - 1]))
    values, present = part.trials(shape)
    expected = [objective(system, shape.kept ^ (np.arange(size) == n)) for n in [*part.functions, -1]]
    np.testing.assert_allclose([*values, present], expected, rtol=1e-9)


@pytest.mark.parametrize("leading", [1, 1e-9, 0])
def test_an_inverse_survives_a_singular_leading_block(leading):
    Z = random_matrix(150, 0)
    Z[:48, :48] *= leading
    np.testing.assert_allclose(symmetric_inverse(Z) @ Z, np.eye(150), atol=1e-9)
