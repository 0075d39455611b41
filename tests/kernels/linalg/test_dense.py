import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matrices import random_matrix
from references import CASES, Reference, relative_error

import daskmom as dm
from daskmom.kernels.linalg.cholesky import inverse_root
from daskmom.kernels.linalg.dense import DenseFactorization
from daskmom.kernels.linalg.factorization import DOUBLE, LU, SINGLE
from daskmom.kernels.linalg.lapack import sytrf


def solve_dense(Z, V):
    return DenseFactorization(Z, V.shape[1]).solve(V)


@pytest.fixture(scope="module")
def plate():
    return dm.shapes.plate(1, 0.5, cells=(21, 11), graded=True)


def impedance(mesh, ka):
    return dm.operators(mesh, ka * 299792458 / (2 * np.pi * mesh.radius)).Z.values[0]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 220), st.integers(1, 5), st.booleans(), st.integers(-20, 20), st.integers(0, 99))
def test_a_known_solution_is_recovered_and_the_input_kept(n, m, symmetric, exponent, seed):
    Z = random_matrix(n, seed, symmetric=symmetric) * 10.0**exponent
    I = np.random.default_rng(seed).standard_normal((n, m)) + 1j
    V = Z @ I
    Z.flags.writeable = V.flags.writeable = False
    solved = solve_dense(Z, V)
    assert relative_error(solved.currents, I) <= solved.error.max() < 1e-9
    assert np.allclose(
        solved.residual, np.linalg.norm(V - Z @ solved.currents, axis=0) / np.linalg.norm(V, axis=0), atol=0
    )


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(2, 90), st.integers(0, 99))
def test_the_inverse_root_handles_a_zero_diagonal(n, seed):
    M = random_matrix(n, seed)
    np.fill_diagonal(M, 0)
    inverse = inverse_root(M, 1e30)
    assert np.abs(inverse @ M @ inverse.T - np.eye(n)).max() < 1e-10


@pytest.mark.parametrize("case", CASES)
def test_the_error_estimate_covers_a_rounding_of_the_matrix_without_crying_wolf(case):
    Z = Reference(case).matrix("Z")
    V = np.eye(len(Z))[:, :3]
    noise = np.random.default_rng(0).uniform(-1, 1, Z.shape) * np.finfo(float).eps
    solved = solve_dense(Z, V)
    moved = relative_error(solved.currents, np.linalg.solve(Z + Z * noise, V))
    assert moved < solved.error.max() < 300 * moved


@pytest.mark.parametrize(("ka", "precision"), [(3, SINGLE), (1e-3, DOUBLE)])
def test_single_precision_is_kept_only_where_it_refines_to_double(plate, ka, precision):
    Z = impedance(plate, ka)
    factorization = DenseFactorization(Z)
    for column in (0, 300):
        V = np.eye(len(Z))[:, [column]]
        solved = factorization.solve(V)
        assert relative_error(solved.currents, np.linalg.solve(Z, V)) < solved.error[0]
        assert np.linalg.norm(V - Z @ solved.currents) < 1e-14 * np.linalg.norm(Z) * np.linalg.norm(
            solved.currents
        )
    assert factorization.precision == precision


def test_the_resistance_of_a_small_antenna_survives_beside_its_reactance():
    Z = Reference("small").matrix("Z")
    Z = (Z + Z.T) / 2
    V = np.random.default_rng(0).standard_normal((len(Z), 1))
    # With R a billionth of X, the real part of Z⁻¹ is X⁻¹ R X⁻¹.
    lossless = np.linalg.solve(Z.imag, V)
    assert (V.T @ solve_dense(Z, V).currents).real == pytest.approx(
        lossless.T @ Z.real @ lossless, rel=1e-5, abs=0
    )


def test_refinement_stalls_on_a_hidden_asymmetry_and_lu_takes_over():
    Z = random_matrix(640, 0)
    Z[100:200, 300:400] *= 2
    V = np.ones((640, 1))
    factorization = DenseFactorization(Z)
    assert relative_error(factorization.solve(V).currents, np.linalg.solve(Z, V)) < 1e-11
    assert factorization.precision == LU


def test_a_singular_leading_block_is_no_obstacle():
    Z = np.fliplr(np.eye(400))
    V = np.arange(400.0)[:, None]
    assert np.allclose(solve_dense(Z, V).currents, V[::-1])


@pytest.mark.parametrize("entry", [0, np.nan, np.inf])
def test_an_unsolvable_system_gives_nan_and_infinite_error(entry):
    solved = solve_dense(np.full((3, 3), entry), np.ones((3, 2)))
    assert np.isnan(solved.currents).all()
    assert np.isinf(solved.error).all()


def test_one_substitution_solves_roughly_for_columns_of_any_size():
    Z = random_matrix(640, 0) + 60 * np.eye(640)
    I = np.ones((640, 1)) * [1e-60, 1e60j, 0]
    rough = DenseFactorization(Z).approximate(Z @ I)
    assert all(1e-9 < relative_error(rough[:, n], I[:, n]) < 1e-3 for n in (0, 1))
    assert not rough[:, 2].any()
    assert np.isnan(DenseFactorization(np.zeros((3, 3))).approximate(np.ones((3, 1)))).all()


def test_no_excitation_gives_no_current():
    solved = solve_dense(random_matrix(9, 0), np.c_[np.zeros(9), np.ones(9)])
    assert not solved.currents[:, 0].any()
    assert solved.residual[0] == solved.error[0] == 0


def test_lapack_lets_other_threads_run():
    A = np.asfortranarray(random_matrix(900, 0))
    before, seen, stop = A.copy(), set(), threading.Event()

    def watch():
        while not stop.wait(1e-4):
            seen.add((A[1, 0] != before[1, 0], A[-1, -1] == final))

    done = A.copy(order="F")
    sytrf(done)
    final = done[-1, -1]
    watcher = threading.Thread(target=watch)
    watcher.start()
    sytrf(A)
    stop.set()
    watcher.join()
    assert (True, False) in seen  # The first column was factorized, and the last was not.
