import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, gmres

import daskmom as dm

MESH = dm.shapes.plate(1, 0.25, cells=(40, 10))
X = np.random.default_rng(0).standard_normal((len(MESH.basis.length), 6)).view(complex)


@pytest.mark.parametrize(
    ("name", "frequency"),
    [("Z", 1e9), ("Z_total", 1e8), ("X", 1e6), ("R", 1e6), ("R", 1e9), ("Xm", 1e6), ("Xe", 1e8), ("W", 1e9),
     ("Psi", 1e8), ("TM", 1e8)],
)  # fmt: skip
def test_products_are_those_of_the_matrix(name, frequency):
    ops = dm.operators(MESH, [frequency, 5e7], surface_impedance=30 + 5j).sel(frequency=frequency)
    A, matrix = dm.linear_operator(ops, name), ops[name].values
    assert isinstance(A, LinearOperator) and A.dtype == matrix.dtype
    for found, expected in (
        (A @ X, matrix @ X),
        (A.H @ X[:, 0], matrix.conj().T @ X[:, 0]),
        (A.T @ X.real, matrix.T @ X.real),
    ):
        assert found.shape == expected.shape
        assert np.linalg.norm(found - expected) < 1e-5 * np.linalg.norm(expected)


def test_scipy_solves_a_dipole_with_it():
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 142e6)
    solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0))).compute()
    V = solution.port_gap.values[0] * solution.edge_length.values
    I, info = gmres(dm.linear_operator(ops), V, rtol=1e-10, restart=40)
    assert info == 0 and pytest.approx(solution.Z_in.item(), rel=1e-4) == 1 / (V @ I)


def test_a_changed_matrix_is_used_as_it_is():
    ops = dm.operators(dm.shapes.strip(1, 0.02, cells=4), 1e7)
    changed = np.triu(ops.Z.values)
    A = dm.linear_operator(ops.assign(Z=(ops.Z.dims, changed)))
    assert A.T @ np.eye(7) == pytest.approx(changed[0].T)


@pytest.mark.parametrize(
    ("name", "cause"), [("Z", "one frequency"), ("S", "test, basis"), ("z", "Z"), (3, "not an")]
)
def test_what_is_no_single_square_matrix_is_refused(name, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.linear_operator(dm.operators(MESH, [1e8, 2e8]), name)
