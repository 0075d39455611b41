"""Every kind of matrix gives the blocks and products of the operator in the dataset."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import relative_error

import daskmom as dm
from daskmom.graph.core.layer import Step, lazy_array
from daskmom.graph.operators.lazy_matrix import LazyMatrix
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import MemoryBudget
from daskmom.graph.solvers.problem import Problem
from daskmom.model.model import model_of
from daskmom.model.ports.drive import place

MESH = dm.shapes.plate(1, 0.6, cells=(6, 4))
LOAD = dm.Load((0, 0, 0), (1, 0, 0), resistance=20, inductance=1e-8)


def matrix_of(kind, chunk):
    """A matrix at the last of some frequencies, and its values."""
    ops = dm.operators(
        MESH,
        np.linspace(1e8, 2e8, 5 if kind == "in one task" else 2),
        surface_impedance=3,
        loads=LOAD,
        chunk=chunk,
    )
    Z, last = ops.Z_total.data, ops.sizes["frequency"] - 1
    if kind in ("held", "lazy"):
        Z = Z * np.arange(1, Z.shape[1] + 1)
    if kind == "lazy":
        return LazyMatrix(Z, last, False, 2 * chunk), Z[last].compute()
    sweep = Sweep(model_of(ops).formulation, ops.frequency.values, chunk)
    problem = Problem(
        sweep, place(MESH, dm.PlaneWave(0, 0)), MemoryBudget(10**10), Z if kind == "held" else None
    )
    boxed = lazy_array(
        f"matrix-{problem.token}",
        ((1,),),
        object,
        lambda _: Step(boxing, problem.matrix(last)),
        *problem.inputs,
    )
    return boxed.compute().item(), Z[last].compute()


def boxing(matrix):
    box = np.empty(1, object)
    box[0] = matrix
    return box


@pytest.mark.parametrize("kind", ["in one task", "from passes", "held", "lazy"])
@settings(derandomize=True, deadline=None, max_examples=6)
@given(st.sampled_from([13, 30, 100]), st.integers(0, 40), st.integers(1, 30), st.integers(0, 61))
def test_blocks_and_products_are_those_of_the_operator(kind, chunk, top, height, left):
    matrix, Z = matrix_of(kind, chunk)
    X = np.random.default_rng(top).standard_normal((len(Z), 2)) + 1j
    assert len(matrix) == len(Z) == 62
    # Twice, since adding the loss must not change the blocks that are kept.
    for part in np.s_[top : top + height, left:], np.s_[:, :], np.s_[:, :]:
        assert relative_error(matrix[part], Z[part]) < 1e-13
    assert relative_error(matrix @ X, Z @ X) < 1e-13
