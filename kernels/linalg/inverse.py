"""The inverse of an impedance matrix, in 4 N³ real operations: half of what it takes from an LU factor."""

from contextlib import suppress

import numpy as np

from daskmom.kernels.linalg.cholesky import BLOCK, factorize
from daskmom.kernels.linalg.lapack import lu_solver

# The largest residual, against the sizes of its terms, that round-off explains.
_STABLE = 1e-12


def symmetric_inverse(Z: np.ndarray) -> np.ndarray:
    """By a block Cholesky factor or, where that is unstable, by a pivoted LU. Z is left as it is."""
    with suppress(np.linalg.LinAlgError):
        # The roots of a nearly real matrix keep a small resistance apart from the round-off of the reactance.
        Y = _from_factor(
            factorize(lambda rows, columns: -1j * Z[rows, columns], len(Z), complex, np.inf), -1j
        )
        probe = np.random.default_rng(0).standard_normal(len(Z))
        x = Y @ probe
        if np.abs(Z @ x - probe).max() <= _STABLE * np.abs(Z.diagonal()).max() * np.linalg.norm(x):
            return Y
    Y = lu_solver(Z.astype(complex))(np.eye(len(Z)))
    return np.ascontiguousarray(Y + Y.T) / 2


def _from_factor(G: np.ndarray, factor: complex) -> np.ndarray:
    """Overwrite G with a multiple of (G Gᵀ)⁻¹ = Hᵀ H, where H = G⁻¹ has the same diagonal blocks."""
    blocks = [slice(top, top + BLOCK) for top in range(0, len(G), BLOCK)]
    _invert_below(G, 0, len(blocks))
    for rows in blocks:
        # Blocks of G above the diagonal are never read.
        G[rows, : rows.stop] = (factor * G[rows.start :, rows]).T @ G[rows.start :, : rows.stop]
        G[: rows.start, rows] = G[rows, : rows.start].T
    return G


def _invert_below(G: np.ndarray, first: int, last: int) -> None:
    """Turn G into H within a run of blocks, by halves: H₂₁ = −H₂₂ G₂₁ H₁₁."""
    if last - first < 2:
        return
    half = (first + last) // 2
    _invert_below(G, first, half)
    _invert_below(G, half, last)
    start, middle, stop = first * BLOCK, half * BLOCK, last * BLOCK
    below = G[middle:stop, start:middle]
    right = np.empty_like(below)
    for left in range(0, middle - start, BLOCK):
        H = G[start + left : middle, start + left : start + left + BLOCK]
        np.matmul(below[:, left:], -H, out=right[:, left : left + BLOCK])
    for top in range(0, len(below), BLOCK):
        H = G[middle + top : middle + top + BLOCK, middle : middle + top + BLOCK]
        np.matmul(H, right[: top + BLOCK], out=below[top : top + BLOCK])
