import numpy as np
import pytest
from antennas import monopole, shuffled

import daskmom as dm
from daskmom.kernels.geometry.cluster import divergence
from daskmom.kernels.geometry.loop_tree import LoopTree
from daskmom.model.space import space_of


@pytest.mark.parametrize("seed", range(3))
def test_the_loops_are_all_currents_without_charge(seed):
    parts = (
        dm.shapes.loop(1, 0.1, segments=8).moved((0, 0, 3)),
        dm.shapes.sphere(1, subdivisions=0).moved((5, 0, 0)),
    )
    functions = space_of(shuffled(monopole()[0].joined(*parts), seed)).functions
    tree, D = LoopTree(functions), divergence(functions).toarray()
    one = np.eye(D.shape[1], dtype=complex)
    B, is_loop = tree.currents(one), ~tree.in_tree[:, 0]
    assert is_loop.sum() == D.shape[1] - np.linalg.matrix_rank(D) and np.linalg.matrix_rank(B) == len(B)
    assert np.abs(D @ B[:, is_loop]).max() < 1e-14
    assert np.abs(tree.tested(one) - B.T).max() < 1e-12
    assert np.abs(tree.charges(one) - D @ B).max() < 1e-14
