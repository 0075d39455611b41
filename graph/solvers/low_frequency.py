"""The dense solve where Z has lost its loop currents to round-off: in a basis of loops and tree functions."""

import numpy as np

from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.geometry.cluster import divergence
from daskmom.kernels.geometry.loop_tree import LoopTree
from daskmom.kernels.integrals.parts import Green, whole_parts
from daskmom.kernels.linalg.dense import DenseFactorization
from daskmom.kernels.linalg.factorization import Factorization
from daskmom.kernels.linalg.refinement import Solved, dots, norms
from daskmom.kernels.linalg.transpose import symmetrize
from daskmom.kernels.sparse.operators import add_sparse

_STRIP = 256


class LoopTreeFactorization(Factorization):
    """Of BᵀZB. The electric part is added between tree functions alone, since it is zero for a loop."""

    def __init__(self, formulation: Formulation, k: float, columns: int) -> None:
        functions, green = formulation.space.functions, Green(k, formulation.space.radius)
        self._added = formulation.sparse.matrix("Z_added", k)
        self._tree = tree = LoopTree(functions)
        Z, P = whole_parts(functions, green, formulation.budget.quadrature)
        Z *= green.magnetic
        add_sparse(Z, self._added)
        strips = [slice(at, at + _STRIP) for at in range(0, len(Z), _STRIP)]
        for strip in strips:
            Z[:, strip] = tree.tested(Z[:, strip])
        charges = (divergence(functions).T * tree.in_tree).tocsr()
        for strip in strips:
            Z[strip] = (tree.tested(Z[strip].T) + green.electric * (charges @ (charges[strip] @ P).T)).T / 2
        del P
        symmetrize(Z)
        self._dense = DenseFactorization(Z, columns)

    def solve(self, V: np.ndarray, potential: np.ndarray | None = None) -> Solved:
        """For the right-hand sides V + Dᵀ `potential`."""
        tree = self._tree
        B = tree.tested(V, potential)
        y, residual, error, *_ = self._dense.solve(B)
        currents = tree.currents(y)
        # A wave drives a loop by what is left when its voltages cancel. A gap's cancel exactly.
        lost = np.finfo(float).eps * norms(V, 0.0) * V.imag.any(axis=0)
        if lost.any():
            noise = np.random.default_rng(0).standard_normal((len(V), 1)) * ~tree.in_tree
            error = error + lost * norms(
                tree.currents(self._dense.approximate(noise / norms(noise)))
            ) / norms(currents)
        radiated = dots(y, B) - dots(currents, self._added @ currents)
        return Solved(currents, residual, error, tree.charges(y), radiated.real)
