"""The sparse operators as dense lazy arrays."""

from collections.abc import Sequence
from functools import cached_property, partial

import dask.array as da
import numpy as np
from scipy.sparse import csr_array

from daskmom.graph.core.layer import Output, Request, Step, lazy_arrays
from daskmom.graph.operators.sweep import Sweep
from daskmom.kernels.sparse.operators import add_sparse

STATIC = ("Psi", "A")
DTYPES = {"Psi": float, "A": float, "R_ohm": float, "X_surface": float, "Z_L": complex}


class SparseBlocks:
    """Cuts one sparse operator into blocks. Most are empty, and cost one look-up in a set."""

    def __init__(self, sweep: Sweep, name: str) -> None:
        self.terms, self.spans = partial(sweep.formulation.sparse.terms, name), sweep.spans

    @cached_property
    def _occupied(self) -> set[tuple[int, int]]:
        pairs: set[tuple[int, int]] = set()
        for matrix, _ in self.terms(1.0):
            i, j = np.array(matrix.nonzero(), np.int64) // self.spans[0].stop
            pairs |= {divmod(code, len(self.spans)) for code in np.unique(i * len(self.spans) + j).tolist()}
        return pairs

    def plus(self, dense: Step, k: float, i: int, j: int) -> Step:
        """A dense block with this operator's block (i, j) added."""
        if (i, j) not in self._occupied:
            return dense
        first, *rest = (matrix[self.spans[i], self.spans[j]] * factor for matrix, factor in self.terms(k))
        return Step(_sum, dense, sum(rest, first))


def sparse_arrays(sweep: Sweep) -> dict[str, da.Array]:
    """The operators of DTYPES, by name."""
    square = sweep.sizes, sweep.sizes
    outputs = {
        name: Output(square if name in STATIC else (sweep.each, *square), DTYPES[name]) for name in DTYPES
    }
    blocks = {name: SparseBlocks(sweep, name) for name in DTYPES}
    return lazy_arrays(sweep.name("sparse"), outputs, partial(_plan, sweep, blocks))


def _plan(sweep: Sweep, blocks: dict[str, SparseBlocks], requests: Sequence[Request]) -> list[Step]:
    steps = []
    for name, (*f, i, j) in requests:
        zeros = Step(np.zeros, (*[1] * len(f), sweep.sizes[i], sweep.sizes[j]), DTYPES[name])
        steps.append(blocks[name].plus(zeros, sweep.k[f[0]] if f else 1.0, i, j))
    return steps


def _sum(dense: np.ndarray, sparse: csr_array) -> np.ndarray:
    return add_sparse(dense.copy(), sparse)
