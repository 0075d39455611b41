import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space
from semidefinite import bordered, relaxation

from daskmom.kernels.optimization.optimum import Status, optimum_of
from daskmom.kernels.optimization.program import Program
from daskmom.kernels.optimization.terms import Explicit, Gram, Linear

pytestmark = pytest.mark.filterwarnings("error")


def normal(random, is_complex, *shape):
    return random.standard_normal(shape) + (1j * random.standard_normal(shape) if is_complex else 0)


def random_form(random, size, is_complex, affine):
    """As terms, and as a matrix."""
    F = normal(random, is_complex, random.choice([2, size + 2]), size)
    A = normal(random, is_complex, size, size)
    A = F.conj().T @ F if (is_gram := random.random() < 0.6) else A + A.conj().T
    terms = {Gram(F) if is_gram else Explicit(A): 1.0}
    if not affine:
        return terms, A
    # Outside the range of A, v would make the program unbounded along no ray, which CVXOPT cannot tell.
    v = A @ normal(random, is_complex, size)
    return terms | {Linear(np.append(v, 0)): 1.0}, bordered(A, v)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(4, 30), st.integers(1, 4), st.booleans(), st.booleans(), st.integers(0, 9999))
def test_random_programs_in_any_units_have_the_value_of_a_semidefinite_solver(
    size, count, is_complex, affine, seed
):
    random = np.random.default_rng(seed)
    terms, matrices = zip(
        *(random_form(random, size, is_complex, affine) for _ in range(count + 1)), strict=True
    )
    x = np.append(normal(random, is_complex, size), [1] * affine)
    limits = [np.vdot(x, A @ x).real * random.choice([1, 1, 1, -1]) for A in matrices[1:]]
    relations, units, unit = random.choice(["==", "<="], count), 10 ** random.uniform(-8, 8, count + 1), 1e-4
    scaled = [
        {term: own / unit ** (1 if isinstance(term, Linear) else 2) for term in form}
        for form, own in zip(terms, units, strict=True)
    ]
    found = optimum_of(
        Program.of(size, scaled[0], *zip(scaled[1:], relations, limits * units[1:], strict=True)), 1e-6
    )

    constraints = list(zip(matrices[1:], relations, limits, strict=True))
    if np.isinf(relaxation(np.eye(len(x)), constraints, affine=affine)):
        assert found.status is Status.INFEASIBLE
    elif np.isinf(expected := relaxation(matrices[0], constraints, affine=affine)):
        assert found.status is Status.UNBOUNDED
    else:
        assert found.bound / units[0] == pytest.approx(expected, rel=1e-5, abs=1e-6)
        x = np.append(found.x / unit, [1] * affine)
        value, *used = (np.vdot(x, A @ x).real for A in matrices)
        assert found.value / units[0] == pytest.approx(value, abs=1e-6)
        for own, relation, limit in zip(used, relations, limits, strict=True):
            assert own == pytest.approx(limit) or (relation == "<=" and own < limit)
        if count + affine <= (3 if is_complex else 5):
            assert value == pytest.approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_vector_is_recovered_from_a_fivefold_eigenvalue(is_complex):
    random = np.random.default_rng(1)
    V = np.linalg.qr(normal(random, is_complex, 40, 40))[0]
    weights = np.arange(40.0).clip(min=4), np.ones(40), np.cos(np.arange(40)), np.sin(np.arange(40))
    A, *others = (V * each @ V.conj().T for each in weights)
    limits = 1, 0.1, 0.2  # within the convex hull of the first five (cos n, sin n)
    constraints = [({Explicit(B): 1}, "==", limit) for B, limit in zip(others, limits, strict=True)]
    x = optimum_of(Program.of(40, {Explicit(A): 1}, *constraints), 1e-7).x
    assert [np.vdot(x, B @ x).real for B in (A, *others)] == pytest.approx([4, *limits])


def test_a_true_duality_gap_is_reported_with_a_feasible_vector():
    # No vector of two entries has all three Pauli forms at zero, but their relaxation does.
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    forms = [Explicit(np.pad(each, (0, 1)).astype(complex)) for each in pauli]
    constraints = [({Explicit(np.eye(3)): 1}, "==", 1), *(({form: 1}, "==", 0) for form in forms)]
    found = optimum_of(Program.of(3, {Explicit(np.diag([1.0, 1, 2])): 1}, *constraints), 1e-6)
    assert (found.bound, found.value, found.gap) == pytest.approx((1, 2, 0.5))
    assert np.abs(found.x) == pytest.approx([0, 0, 1], abs=1e-6)


@pytest.mark.parametrize("rows", [1, 5, 12])
def test_linear_equations_are_eliminated_also_where_they_repeat_or_leave_no_freedom(rows):
    random = np.random.default_rng(rows)
    F, A, b = normal(random, True, 15, 12), normal(random, True, rows, 12), normal(random, True, rows)
    W = F.conj().T @ F
    expected = (response := np.linalg.solve(W, A.conj().T)) @ np.linalg.solve(A @ response, b)
    program, repeated = Program.of(12, {Explicit(W): 1}), np.vstack([A, 2 * A[:1]])
    assert optimum_of(program, 1e-8, equations=(repeated, np.append(b, 2 * b[0]))).x == pytest.approx(
        expected
    )
    assert optimum_of(program, 1e-8, equations=(repeated, np.append(b, b[0]))).status is Status.INFEASIBLE


def test_homogeneous_equations_confine_an_eigenvalue_problem():
    random = np.random.default_rng(0)
    A, rows = normal(random, False, 20, 20), normal(random, True, 3, 20)
    program = Program.of(20, {Explicit(A + A.T): 1}, ({Explicit(np.eye(20)): 1}, "==", 1))
    expected = np.linalg.eigvalsh(null_space(rows).conj().T @ (A + A.T) @ null_space(rows))[0]
    found = optimum_of(program, 1e-7, equations=(rows, np.zeros(3)))
    assert (found.bound, found.value) == pytest.approx((expected, expected))
