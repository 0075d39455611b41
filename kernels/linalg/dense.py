"""Direct solution of Z I = V in memory, by the cheapest factorization that reaches double precision."""

from collections.abc import Callable
from functools import partial

import numpy as np

from daskmom.kernels.linalg.cholesky import factorize, substitute
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import (
    Solved,
    condition_limit,
    refine,
    rough_solution,
    scale_of,
    scaled,
    single_pays,
    unsolved,
)

_SMALLEST_SINGLE = 600


def solve_dense(Z: np.ndarray, V: np.ndarray) -> Solved:
    """Solve for every column of V with one factorization."""
    return Factorization(Z, single=single_pays(*V.shape)).solve(V)


class Factorization:
    """Solves with one matrix again and again. Z is kept, never changed, and need not be symmetric.

    `method` starts at "single" or "double", both symmetric. Whenever refinement stalls it moves on, in the
    end to "lu". `single=False` suits many right-hand sides. The factor takes at most the memory of Z.
    """

    def __init__(self, Z: np.ndarray, *, single: bool = True) -> None:
        self.Z = np.asarray(Z, complex)
        self._scale = scale_of(self.Z.diagonal())
        # A glance is enough: refinement is against the whole of Z, and stalls on any asymmetry that matters.
        if not np.allclose(self.Z[0], self.Z[:, 0], rtol=1e-6, atol=0):
            self.method = "lu"
        else:
            self.method = "single" if single and len(Z) >= _SMALLEST_SINGLE else "double"
        self._substitute: Callable[[np.ndarray], np.ndarray] | None = None

    def solve(self, V: np.ndarray) -> Solved:
        """Currents for the columns of V. They are NaN, with infinite error, if Z is singular."""
        V = np.asarray(V, complex)
        while True:
            try:
                with np.errstate(all="ignore"):
                    self._substitute = self._substitute or self._factorize()
                    solved, stable = refine(self.Z.__matmul__, self._substitute, self._scale, V)
            except np.linalg.LinAlgError:
                solved, stable = unsolved(V), False
            if stable or self.method == "lu":
                return solved
            self.method = "double" if self.method == "single" else "lu"
            self._substitute = None

    def approximate(self, V: np.ndarray) -> np.ndarray:
        """Currents from one substitution, without refinement. They are NaN if Z is singular."""
        if self._substitute is None:
            self.solve(np.ones((len(self.Z), 1)))
        if self._substitute is None:
            return unsolved(np.asarray(V, complex)).currents
        return rough_solution(self._substitute, self._scale, V)

    def _factorize(self) -> Callable[[np.ndarray], np.ndarray]:
        dtype = np.complex64 if self.method == "single" else np.complex128

        def part(rows: slice, columns: slice) -> np.ndarray:
            return scaled(self.Z[rows, columns], self._scale[rows], self._scale[columns], dtype)

        if self.method == "lu":
            return lu_solver(part(slice(None), slice(None)))
        return partial(substitute, factorize(part, len(self.Z), dtype, condition_limit(dtype)))
