"""The least Q = max(IᴴXm I, IᴴXe I)/IᴴR I of any current, by its dual.

For each ν from 0 to 1, the lowest eigenvalue of ν Xm + (1 − ν) Xe against R is a lower bound, and the best ν
gives the minimum itself. The eigenvectors of every ν that was tried span a small problem, whose solution is
a current, and so an upper bound, and proposes the next ν. The two bounds meet after a few factorizations.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from daskmom.kernels.linalg.lapack import lapack

Product = Callable[[np.ndarray], np.ndarray]

_EPS = float(np.finfo(float).eps)
# More than the six dipoles, which compete for the lowest Q.
_BLOCK = 8
_KRYLOV_STEPS = 12
_MOST_FACTORIZATIONS = 60


class LeastQ(NamedTuple):
    """A lower bound, and a current that attains it."""

    Q: float
    I: np.ndarray
    self_resonant: bool
    error: float  # relative: how far the current's Q is above the bound, and round-off


def least_q(Xm: np.ndarray, Xe: np.ndarray, R: Product, tolerance: float) -> LeastQ:
    """`R` multiplies columns by the resistance. Raises LinAlgError unless Xm + Xe is positive definite."""
    diagonal = np.abs(Xm.diagonal()) + np.abs(Xe.diagonal())
    scale = 1 / np.sqrt(diagonal)[:, None]
    basis, bound = np.empty((len(Xm), 0)), 0.0
    nu, retreat, definite, limits = 0.5, 0.01, [], [-np.inf, np.inf]
    factor = np.empty_like(Xm, order="C")
    for _ in range(_MOST_FACTORIZATIONS):
        for row in range(0, len(Xm), 64):
            factor[row : row + 64] = nu * Xm[row : row + 64] + (1 - nu) * Xe[row : row + 64]
        failed_at = lapack("potrf", factor.dtype, "L", len(Xm), factor.T, len(Xm))
        if not failed_at:
            value, vectors = _lowest(factor.T, R, tolerance / 10)
            bound, retreat = max(bound, value), 0.01
            definite.append(nu)
        elif definite:
            vectors = _negative_direction(
                factor.T, nu * Xm[failed_at - 1] + (1 - nu) * Xe[failed_at - 1], failed_at - 1
            )
            limits[nu > 0.5], retreat = nu, min(4 * retreat, 0.5)
        else:
            raise np.linalg.LinAlgError("Xm + Xe is not positive definite.")

        basis = np.linalg.qr(np.hstack([basis, vectors / scale]))[0]
        V = scale * basis
        nu, weights, Q, self_resonant = _small_optimum(V.T @ (Xm @ V), V.T @ (Xe @ V), V.T @ R(V))
        I = V @ weights
        round_off = _EPS * float(diagonal @ np.abs(I) ** 2)
        if Q - bound <= max(tolerance / 10, round_off) * Q:
            break
        # Xm or Xe alone may be indefinite. Keep clear of a ν at which that has shown.
        low, high = limits
        if nu < min(definite) and low >= 0:
            nu = max(nu, low + retreat * (min(definite) - low))
        elif nu > max(definite) and high <= 1:
            nu = min(nu, high - retreat * (high - max(definite)))
    return LeastQ(bound, I, self_resonant, abs(1 - bound / Q) + round_off)


def _lowest(C: np.ndarray, R: Product, tolerance: float) -> tuple[float, np.ndarray]:
    """The lowest eigenvalue of C Cᵀ against R, and the vectors of the lowest few, by block Lanczos."""
    forward, back = partial(_divide, C, "N"), partial(_divide, C, "T")
    size = len(C)
    basis = images = np.empty((size, 0))
    block = forward(R(np.random.default_rng(0).standard_normal((size, min(size, _BLOCK)))))
    for _ in range(_KRYLOV_STEPS):
        block = np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
        block, basis = forward(R(back(block))), np.hstack([basis, block])
        images = np.hstack([images, block])
        values, vectors = np.linalg.eigh(basis.T @ images)
        residual = images @ vectors[:, -1] - values[-1] * (basis @ vectors[:, -1])
        if np.linalg.norm(residual) <= tolerance * values[-1] or basis.shape[1] == size:
            return 1 / values[-1], back(basis @ vectors[:, -_BLOCK:])
    # Heavy loss crowds the eigenvalues together.
    values, vectors = np.linalg.eigh(forward(R(back(np.eye(size)))))
    return 1 / values[-1], back(vectors[:, -_BLOCK:])


def _divide(C: np.ndarray, transpose: str, B: np.ndarray) -> np.ndarray:
    """Solve with as much of the lower triangle of C as B has rows."""
    X = np.array(B, order="F")
    lapack("trtrs", C.dtype, "L", transpose, "N", len(X), X.shape[1], C, len(C), X, max(1, len(X)))
    return X


def _negative_direction(C: np.ndarray, row: np.ndarray, at: int) -> np.ndarray:
    """A current of negative energy, from a Cholesky factorization that failed at this row of its matrix."""
    direction = np.zeros((len(C), 1))
    direction[:at], direction[at] = _divide(C, "T", _divide(C, "N", row[:at, None])), -1
    return direction


def _small_optimum(Xm: np.ndarray, Xe: np.ndarray, R: np.ndarray) -> tuple[float, np.ndarray, float, bool]:
    """The best ν, a current with Iᴴ(Xm + Xe) I about 2, its Q, and whether it is self-resonant."""
    magnetic, V = eigh(Xm, Xm + Xe, check_finite=False)
    electric, R = (V * (Xe @ V)).sum(axis=0), V.T @ R @ V
    reactance = magnetic - electric

    def best_at(nu: float) -> np.ndarray:
        energy = nu * magnetic + (1 - nu) * electric
        if energy.min() <= 0:
            return np.eye(len(R))[energy.argmin()]
        u = np.linalg.eigh(R / np.sqrt(np.outer(energy, energy)))[1][:, -1] / np.sqrt(energy)
        return u / np.linalg.norm(u)

    def result(nu: float, u: np.ndarray, self_resonant: bool) -> tuple[float, np.ndarray, float, bool]:
        Q = max(magnetic @ np.abs(u) ** 2, electric @ np.abs(u) ** 2) / (u.conj() @ R @ u).real
        return nu, np.sqrt(2) * V @ u, Q, self_resonant

    # The bound rises with ν for as long as its current is inductive.
    low, high, inductive, capacitive = 0.0, 1.0, best_at(0.0), best_at(1.0)
    if reactance @ inductive**2 <= 0:
        return result(low, inductive, False)
    if reactance @ capacitive**2 >= 0:
        return result(high, capacitive, False)
    for _ in range(52):
        u = best_at(nu := (low + high) / 2)
        if reactance @ u**2 > 0:
            low, inductive = nu, u
        else:
            high, capacitive = nu, u
    # Where eigenvalues cross, the two are different currents. In quadrature they have no mutual terms.
    u = (
        np.sqrt(-(reactance @ capacitive**2)) * inductive
        + 1j * np.sqrt(reactance @ inductive**2) * capacitive
    )
    return result(nu, u / np.linalg.norm(u), True)
