"""The factorization M = G Gᵀ of a complex symmetric matrix, in blocks.

G is block lower triangular, and costs half of an LU. Pivots are sought within a diagonal block only, so
that nearly all the work is in large matrix products. A leading block of an impedance matrix is the matrix
of a part of the structure, which radiation keeps regular; refinement catches the exceptions.
"""

from collections.abc import Callable

import numpy as np

from daskmom.kernels.linalg.lapack import lapack, sytrf

# Below 50 rows, LAPACK wakes no threads. The wheels of SciPy and NumPy each bring a BLAS, whose idle threads
# spin: alternating between the two is three times slower.
BLOCK = 48
_HALF = np.sqrt(0.5)
_ROTATIONS = np.array(
    [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[_HALF, _HALF], [-_HALF, _HALF]], [[_HALF, -_HALF], [_HALF, _HALF]]]
)


def factorize(part: Callable[[slice, slice], np.ndarray], size: int, dtype: type, limit: float) -> np.ndarray:
    """G, with each diagonal block replaced by its inverse. `part` gives a fresh copy of a part of M.

    Raises LinAlgError as soon as a pivot shows a condition number above `limit`.
    """
    G: np.ndarray = np.empty((size, size), dtype)
    # Wide panels make efficient products, but waste the work on the upper half of their top.
    width = 2 * BLOCK * min(1 + size // 1500, 4)
    for left in range(0, size, width):
        right = min(left + width, size)
        panel = part(slice(left, size), slice(left, right))
        if left:
            panel -= G[left:, :left] @ G[left:right, :left].T
        for start in range(left, right, BLOCK):
            stop = min(start + BLOCK, size)
            column = panel[start - left :, start - left : stop - left]
            if start > left:
                column -= G[start:, left:start] @ G[start:stop, left:start].T
            G[start:stop, start:stop] = inverse = inverse_root(column[: stop - start], limit)
            np.matmul(column[stop - start :], inverse.T, out=G[stop:, start:stop])
    return G


def substitute(G: np.ndarray, B: np.ndarray) -> np.ndarray:
    """M⁻¹ B, in the precision of the factor."""
    X = B.astype(G.dtype)
    spans = [slice(start, start + BLOCK) for start in range(0, len(G), BLOCK)]
    for span in spans:
        X[span] = G[span, span] @ (X[span] - G[span, : span.start] @ X[: span.start])
    for span in reversed(spans):
        X[span] = G[span, span].T @ X[span]
        X[: span.start] -= G[span, : span.start].T @ X[span]
    return X


def inverse_root(M: np.ndarray, limit: float) -> np.ndarray:
    """C⁻¹, where M = C Cᵀ. Raises LinAlgError if that shows ‖M⁻¹‖ to be above about `limit`.

    With Bunch and Kaufman's M = P L D Lᵀ Pᵀ, it is D^(−1/2) L⁻¹ Pᵀ.
    """
    n = len(M)
    L = np.array(M, order="F")
    pivots = sytrf(L)
    below = np.zeros(n, L.dtype)
    lapack("syconv", L.dtype, "L", "C", n, L, n, pivots, below)
    diagonal = L.diagonal().copy()
    lapack("trtri", L.dtype, "L", "U", n, L, n)
    L = np.tril(L)
    np.fill_diagonal(L, 1)

    first, second = np.flatnonzero(pivots < 0).reshape(-1, 2).T
    if len(first):
        pairs = np.stack([diagonal[first], below[first], below[first], diagonal[second]], axis=1)
        mix, diagonal[first], diagonal[second] = _diagonalize(pairs.reshape(-1, 2, 2))
        L[first], L[second] = np.einsum("pij,jpn->ipn", mix, np.stack([L[first], L[second]]))
    if not np.abs(diagonal).min() * limit > 1:
        raise np.linalg.LinAlgError("A pivot is too small for this precision.")
    L /= np.sqrt(diagonal)[:, None]

    order = np.arange(n)
    partner = np.abs(pivots) - 1
    partner[first] = first
    for i in np.flatnonzero(partner != order):
        order[i], order[partner[i]] = order[partner[i]], order[i]
    return L.take(np.argsort(order), axis=1)


def _diagonalize(D: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """T, a and b with T D Tᵀ = diag(a, b), for a stack of symmetric 2 × 2 pivots.

    A real rotation brings up a large pivot. A matrix square root would mix real and imaginary parts.
    """
    rotated = np.einsum("rij,pjk,rlk->pril", _ROTATIONS, D, _ROTATIONS)
    best = np.abs(rotated[:, :, 0, 0]).argmax(axis=1)
    (a, b), (_, c) = rotated[np.arange(len(D)), best].transpose(1, 2, 0)
    T = _ROTATIONS[best].astype(complex)
    T[:, 1] -= (b / a)[:, None] * T[:, 0]
    return T, a, c - b * b / a
