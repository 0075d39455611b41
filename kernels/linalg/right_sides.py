"""Many right-hand sides as combinations of a few. Waves from neighbouring directions differ little."""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.linalg.refinement import Solved, norms

_ROWS = 4096


class Span(NamedTuple):
    """V is about `basis` @ `weights`, with an orthonormal basis. `missed` is the norm of what is left."""

    basis: np.ndarray
    weights: np.ndarray
    missed: np.ndarray

    @property
    def slack(self) -> np.ndarray:
        """How many times the error of a right-hand side each column of the basis may have."""
        shares = np.abs(self.weights / norms(self.weights)).max(axis=1)
        return np.maximum(1, 1 / (shares * np.sqrt(len(shares))))

    def combined(self, solved: Solved) -> Solved:
        """The solution for V, from that for the basis."""
        currents, sizes = solved.currents @ self.weights, norms(solved.currents, 0.0)
        residual = norms(solved.residual[:, None] * self.weights, 0.0) + self.missed
        error = norms((solved.error * sizes)[:, None] * self.weights, 0.0) + sizes.max() * self.missed
        return Solved(currents, residual / norms(self.weights), error / norms(currents))


def span_of(V: np.ndarray, error: float, most: float) -> Span | None:
    """Each column to about this relative `error`, unless that takes more than `most` of them."""
    parts, sizes = [V[at : at + _ROWS] for at in range(0, len(V), _ROWS)], norms(V)
    squares, vectors = np.linalg.eigh(sum(part.conj().T @ part for part in parts) / np.outer(sizes, sizes))
    kept = np.flatnonzero(squares > error**2)[::-1]
    if not 0 < len(kept) <= most or error**2 < np.finfo(float).eps * squares[-1]:
        return None
    roots, vectors = np.sqrt(squares[kept]), vectors[:, kept]
    basis, weights = V @ (vectors / sizes[:, None] / roots), roots[:, None] * vectors.conj().T * sizes
    left = (
        norms(V[at : at + _ROWS] - basis[at : at + _ROWS] @ weights, 0.0) ** 2
        for at in range(0, len(V), _ROWS)
    )
    return Span(basis, weights, np.sqrt(sum(left)))
