"""How the electric part of Z_total weighs against the rest, and what that asks of the compression.

The factor is of M = −j s (A + w E) s, where E is the electric part and A all else. The diagonal s brings that
of A to 1, so that a threshold means the same to a loop current on any mesh.
"""

import numpy as np

from daskmom.kernels.compression.blocks import Accuracy
from daskmom.kernels.compression.partition import LEAF
from daskmom.kernels.constants import Z0
from daskmom.kernels.sparse.closed_forms import self_terms
from daskmom.kernels.sparse.operators import SparseOperators

# A structure below the first ka is factorized as if it had the second: loops and charges hardly meet there.
_SMALL, _FACTORIZED = 0.1, 0.2
# A cross approximation bounds the largest error, which is several times the mean one.
_COMPRESSION = 0.25
# The error that P may bring into M.
_LEAK = 0.03


class Balance:
    """`weight` is w, `scale` the diagonal of s, and `stiffness` the mean diagonal of s w E s on each leaf.

    `added` is the sparse part of A. Where w < 1 it lacks the loads, which could outweigh w E.
    """

    def __init__(self, sparse: SparseOperators, k: float) -> None:
        space, surface = sparse.space, sparse.surface(k)
        L, P = self_terms(space.functions)
        magnetic, electric, sheet = k * Z0 * L, Z0 / k * P, np.abs(surface.diagonal())
        # A smooth current has less electric energy than one function, by the function's size over the radius.
        size = (k * space.radius) ** 2 + (2 * space.radius * np.sqrt(P / L) * sheet / electric).max()
        self.weight = 1.0 if size > _SMALL**2 else float(size / _FACTORIZED**2)
        self.added = sparse.matrix("Z_added", k) if self.weight == 1 else surface
        self.scale = (magnetic + sheet) ** -0.5
        starts = np.arange(0, len(space), LEAF)
        counts = np.diff(starts, append=len(space))
        self.stiffness = np.add.reduceat(self.weight * electric * self.scale**2, starts) / counts
        self.largest = max(self.stiffness.max(), (np.abs(self.added.diagonal()) * self.scale**2).max())

    def accuracy(self, tolerance: float) -> Accuracy:
        """For a matrix that is to be factorized.

        M takes each leaf's charges from its own slots, so P's errors reach loops that cross between leaves.
        """
        leak = _LEAK / self.stiffness
        return Accuracy(np.minimum(tolerance, leak), np.minimum(_COMPRESSION * tolerance, leak))


def plain_accuracy(leaves: int, tolerance: float) -> Accuracy:
    """For a matrix that is only multiplied."""
    return Accuracy(np.full(leaves, tolerance), np.full(leaves, _COMPRESSION * tolerance))
