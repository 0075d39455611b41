"""Galerkin projection of a weighted sum of symmetric matrices on a growing real basis.

A real basis keeps the projection symmetric and its resistance positive, so the small model is
reciprocal, balances power, and gives admittances whose error is the square of the currents'.
Vectors are rows throughout.
"""

from collections.abc import Callable, Sequence

import numpy as np

# Of the directions offered together, those this much weaker than the strongest can wait for a later round.
_WEAKEST = 0.03


class Subspace:
    """An orthonormal `basis` (r, N), and T matrices as `projected` (T, r, r) on it.

    Each matrix is given as the function that multiplies real rows by it.
    """

    def __init__(self, matrices: Sequence[Callable[[np.ndarray], np.ndarray]], size: int) -> None:
        self._matrices = matrices
        self.basis = np.empty((0, size))
        self.projected = np.empty((len(matrices), 0, 0), complex)
        self._products = np.empty((0, len(matrices), size), complex)

    def __len__(self) -> int:
        return len(self.basis)

    def extend(self, vectors: np.ndarray) -> bool:
        """Add what the real and imaginary parts of `vectors` have that is new. False if that is nothing."""
        vectors = vectors / _norms(vectors)
        fresh = self._outside(self._outside(np.stack([vectors.real, vectors.imag])))
        novelty = np.sqrt((fresh**2).sum(axis=(0, 2)))
        fresh = (fresh[:, novelty > 1e-10] / novelty[novelty > 1e-10, None]).reshape(-1, fresh.shape[2])
        if not len(fresh):
            return False
        squares, mixtures = np.linalg.eigh(fresh @ fresh.T)
        strong = mixtures[:, squares > _WEAKEST**2 * squares[-1]]
        added = np.linalg.qr(self._outside(strong.T @ fresh).T)[0].T.copy()

        old = len(self)
        products = np.stack([times(added) for times in self._matrices], axis=1)
        self.basis = np.vstack([self.basis, added])
        self._products = np.concatenate([self._products, products])
        border = (products @ self.basis.T).transpose(1, 0, 2)
        self.projected = np.pad(self.projected, [(0, 0), (0, len(added)), (0, len(added))])
        self.projected[:, old:] = border
        self.projected[:, :, old:] = border.transpose(0, 2, 1)
        return True

    def solve(self, weights: np.ndarray, V: np.ndarray) -> np.ndarray:
        """The coefficients (F, C, r) for F rows of weights, each with C right-hand sides V (F, C, N)."""
        small = np.tensordot(weights, self.projected, 1)
        return np.linalg.solve(small, np.tensordot(V, self.basis.T, 1).transpose(0, 2, 1)).transpose(0, 2, 1)

    def apply(self, weights: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The weighted sums of the whole matrices, times the currents with coefficients y (F, C, r)."""
        return np.tensordot(y[..., None] * weights[:, None, None, :], self._products, 2)

    def _outside(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - (vectors @ self.basis.T) @ self.basis


def _norms(rows: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.where(norms == 0, 1.0, norms)
