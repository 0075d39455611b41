"""The Cholesky factor of a weighted sum L of a program's forms, and the eigenvectors that it gives."""

import numpy as np
from scipy.linalg import get_blas_funcs

from daskmom.kernels.linalg.lapack import lapack
from daskmom.kernels.optimization.program import Program

# More than the six dipoles, which compete in most bounds.
BLOCK = 8
_KRYLOV_STEPS = 6


class Lagrangian:
    """Holds one whole matrix, in which each factorization replaces the last."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._upper: np.ndarray = np.empty((program.size, program.size), program.dtype)
        self._failed_at = 0

    def factorize(self, weights: np.ndarray) -> bool:
        """Whether L is positive definite."""
        program, M = self.program, self._upper
        M[:] = 0
        self._factors = weights @ program.coefficients
        for term, factor in zip(program.terms, self._factors, strict=True):
            if factor:
                term.add_to(M, factor)
        self._failed_at = lapack("potrf", M.dtype, "L", len(M), M.T, len(M))
        return not self._failed_at and bool(np.isfinite(M.diagonal()).all())

    def solve(self, B: np.ndarray) -> np.ndarray:
        """L⁻¹B, for as many leading rows and columns of L as B has rows."""
        return self._divide("C", self._divide("N", B))

    def negative_direction(self) -> np.ndarray:
        """After a factorization has failed, a column x for which xᴴLx is not positive."""
        at = max(self._failed_at - 1, 0)
        x = np.eye(len(self._upper), 1, -at, self._upper.dtype)
        x[:at] = -self.solve(self.program.times(self._factors, x)[:at])
        return np.nan_to_num(x)

    def largest(self, weights: np.ndarray, near: np.ndarray, accuracy: float) -> tuple[float, np.ndarray]:
        """The largest eigenvalue of another weighted sum against L, and the vectors of the largest few.

        By block Lanczos, from the columns `near` and random ones. The value is never too high.
        """
        size, program = len(self._upper), self.program

        # Taking away a multiple of L shifts the eigenvalues, and saves the product with its largest term.
        factors = weights @ program.coefficients
        main = np.argmax(np.abs(self._factors) * [term.magnitude.sum() for term in program.terms])
        shift = factors[main] / self._factors[main]
        factors = (factors - shift * self._factors) * (np.arange(len(factors)) != main)

        def image(block: np.ndarray) -> np.ndarray:
            return self._divide("N", program.times(factors, self._divide("C", block))) + shift * block

        noise = np.random.default_rng(0).standard_normal((size, BLOCK - near.shape[1]))
        block = np.hstack([self._times_factor(near), noise]) if near.size else noise
        basis = images = np.empty((size, 0))
        for _ in range(_KRYLOV_STEPS):
            block = np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
            block, basis = image(block), np.hstack([basis, block])
            images = np.hstack([images, block])
            values, vectors = np.linalg.eigh(basis.conj().T @ images)
            residual = images @ vectors[:, -1] - values[-1] * (basis @ vectors[:, -1])
            is_settled = np.linalg.norm(residual) <= accuracy * abs(values[-1]) and basis.shape[1] > BLOCK
            if is_settled or basis.shape[1] == size:
                break
        return values[-1], self._divide("C", basis @ vectors[:, -BLOCK:])

    def _times_factor(self, X: np.ndarray) -> np.ndarray:
        """Cᴴ X."""
        product = np.array(X.conj(), self._upper.dtype, order="F")
        return get_blas_funcs("trmm", (self._upper,))(1.0, self._upper.T, product, lower=1, trans_a=2).conj()

    def _divide(self, transpose: str, B: np.ndarray) -> np.ndarray:
        """By C or Cᴴ, where L = C Cᴴ. LAPACK sees the transpose of L, and so holds the conjugate of C."""
        if np.iscomplexobj(B) and np.isrealobj(self._upper):
            return self._divide(transpose, B.real) + 1j * self._divide(transpose, B.imag)
        X, C = np.array(B.conj(), self._upper.dtype, order="F"), self._upper.T
        lapack("trtrs", C.dtype, "L", transpose, "N", len(X), X.shape[1], C, len(C), X, max(1, len(X)))
        return X.conj()
