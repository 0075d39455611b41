"""Direct solution of Z I = V in memory, by the cheapest factorization that reaches double precision."""

from functools import partial

import numpy as np

from daskmom.kernels.linalg.cholesky import factorize, substitute
from daskmom.kernels.linalg.factorization import RefinedFactorization, Substitute, precisions
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import condition_limit, scaled


class DenseFactorization(RefinedFactorization):
    """Z is kept, never changed, and need not be symmetric. The factor takes at most the memory of Z."""

    def __init__(self, Z: np.ndarray, columns: int = 1) -> None:
        self._Z = Z = np.asarray(Z, complex)
        # A glance is enough: refinement is against the whole of Z, and stalls on any asymmetry that matters.
        symmetric = np.allclose(Z[0], Z[:, 0], rtol=1e-6, atol=0)
        super().__init__(Z.diagonal(), precisions(len(Z), columns, symmetric))

    def multiply(self, X: np.ndarray) -> np.ndarray:
        return self._Z @ X

    def _factorize(self) -> Substitute:
        dtype, symmetric = self.precision

        def part(rows: slice, columns: slice) -> np.ndarray:
            return scaled(self._Z[rows, columns], self.scale[rows], self.scale[columns], dtype)

        if not symmetric:
            return lu_solver(part(slice(None), slice(None)))
        return partial(substitute, factorize(part, len(self._Z), dtype, condition_limit(dtype)))
