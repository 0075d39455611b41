"""The inverse of a complex symmetric matrix, in 4 N³ real operations: half of what an LU factor takes."""

import numpy as np

from daskmom.kernels.linalg.cholesky import BLOCK, factorize
from daskmom.kernels.linalg.lapack import lu_solver

_PANEL = 2 * BLOCK
# The largest residual, against the sizes of its terms, that round-off explains.
_STABLE = 1e-12


def symmetric_inverse(M: np.ndarray) -> np.ndarray:
    """By a block Cholesky factor or, where that is unstable, by a pivoted LU. M is left as it is."""
    try:
        Y = _from_factor(
            factorize(lambda rows, columns: M[rows, columns].astype(complex), len(M), complex, np.inf)
        )
        probe = np.random.default_rng(0).standard_normal(len(M))
        x = Y @ probe
        if np.abs(M @ x - probe).max() <= _STABLE * np.abs(M.diagonal()).max() * np.linalg.norm(x):
            return Y
    except np.linalg.LinAlgError:
        pass
    Y = lu_solver(M.astype(complex))(np.eye(len(M)))
    return np.ascontiguousarray(Y + Y.T) / 2


def _from_factor(G: np.ndarray) -> np.ndarray:
    """(G Gᵀ)⁻¹ = Hᵀ H with H = G⁻¹. The diagonal blocks of G are those of H already."""
    size = len(G)
    H = np.zeros_like(G)
    for top in range(0, size, BLOCK):
        rows = slice(top, top + BLOCK)
        H[rows, rows] = G[rows, rows]
        scaled = -G[rows, rows] @ G[rows, :top]
        for left in range(0, top, _PANEL):
            columns = slice(left, min(left + _PANEL, top))
            np.matmul(scaled[:, left:], H[left:top, columns], out=H[rows, columns])
    for top in range(0, size, _PANEL):
        rows = slice(top, top + _PANEL)
        np.matmul(H[top:, rows].T, H[top:, : rows.stop], out=G[rows, : rows.stop])
        G[:top, rows] = G[rows, :top].T
    return G
