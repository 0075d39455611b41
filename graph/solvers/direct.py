"""One dense factorization in memory for each frequency."""

from daskmom.graph.operators.matrix import Matrix
from daskmom.graph.solvers.solver import Solver
from daskmom.kernels.linalg.dense import DenseFactorization


class Direct(Solver):
    """A block Cholesky or LU factorization with mixed-precision iterative refinement."""

    def factorize(self, matrix: Matrix, columns: int) -> DenseFactorization:
        return DenseFactorization(matrix[:, :], columns)
