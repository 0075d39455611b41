"""Iterative refinement of Z I = V in double precision, around a factorization of any precision.

What gets factorized is M = −j s Z s, where the diagonal s brings the diagonal of M near 1. That fits any
mesh into single precision. The factor −j makes the matrix of a small antenna nearly real, so that the square
roots of its pivots keep the tiny resistance apart from the large reactance.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

_EPS = float(np.finfo(float).eps)
_PROBES = 4
# Entries of Z carry a few roundings each, and the probes give only a sample.
_SAFETY = 4


class Solved(NamedTuple):
    """The solution of Z I = V."""

    currents: np.ndarray  # (n, m)
    residual: np.ndarray  # (m,) ‖V − Z I‖ / ‖V‖
    error: np.ndarray  # (m,) estimate of ‖ΔI‖ / ‖I‖ from round-off, also that in the entries of Z
    charges: np.ndarray | None = None  # (triangles, m) D I, where the round-off of I would drown it
    radiated: np.ndarray | None = None  # (m,) IᴴRI, where it comes for free


def scale_of(diagonal: np.ndarray) -> np.ndarray:
    """The diagonal of s: powers of two, which scale without round-off."""
    size = np.abs(diagonal)
    usable = np.isfinite(size) & (size > 0)
    typical = np.median(size[usable]) if usable.any() else 1.0
    return np.exp2(np.round(-np.log2(np.where(usable, size, typical)) / 2))


def scaled(Z: np.ndarray, rows: np.ndarray, columns: np.ndarray, dtype: type) -> np.ndarray:
    """A part of M, from that part of Z and the entries of s along its rows and columns."""
    M: np.ndarray = np.empty(Z.shape, dtype)
    np.multiply(Z, (-1j * rows)[:, None], out=M, casting="same_kind")
    M *= columns.astype(M.real.dtype)
    return M


def condition_limit(dtype: type) -> float:
    """The inverse of the smallest pivot of M with which refinement is worth trying."""
    return 0.02 / float(np.finfo(dtype).eps) if dtype is np.complex64 else 1 / _EPS**2


def rough_solution(
    substitute: Callable[[np.ndarray], np.ndarray], scale: np.ndarray, V: np.ndarray
) -> np.ndarray:
    """Z⁻¹ V, as accurate as `substitute`, which applies M⁻¹ and is given columns of unit size."""
    B = -1j * scale[:, None] * V
    size = norms(B)
    return scale[:, None] * size * substitute(B / size)


def refine(
    multiply: Callable[[np.ndarray], np.ndarray],
    substitute: Callable[[np.ndarray], np.ndarray],
    scale: np.ndarray,
    V: np.ndarray,
) -> tuple[Solved, bool]:
    """The best solution found, and whether it is as good as a backward stable solver's.

    `multiply` applies Z exactly, and `substitute` applies M⁻¹ roughly.
    """
    s, correction = scale[:, None], partial(rough_solution, substitute, scale)
    target = _EPS * np.sqrt(len(V) + 16)
    I, R, backward = np.zeros_like(V), V, np.inf
    while backward > target:
        next_I = I + correction(R)
        next_R = V - multiply(next_I)
        previous, reached = backward, float(np.max(np.linalg.norm(s * next_R, axis=0) / norms(next_I / s)))
        if reached < previous:
            I, R, backward = next_I, next_R, reached
        if not reached < previous / 8:
            break
    if not np.isfinite(backward):
        return unsolved(V), False

    # Z⁻¹ amplifies the residual and the round-off in Z I as it does noise of their size.
    noise = np.max((np.abs(R) + _EPS * np.abs(I) / s**2) / norms(I), axis=1, keepdims=True)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(V), _PROBES)))
    error = _SAFETY * np.linalg.norm(correction(noise * phases)) / np.sqrt(_PROBES)
    residual = np.linalg.norm(R, axis=0) / norms(V)
    return Solved(I, residual, np.where(V.any(axis=0), error, 0.0)), backward <= 16 * target


def unsolved(V: np.ndarray) -> Solved:
    """The answer for a matrix that is singular or not finite."""
    failed = np.full(V.shape[1], np.inf)
    return Solved(np.full_like(V, complex(np.nan, np.nan)), failed, failed.copy())


def norms(columns: np.ndarray, of_zero: float = 1.0) -> np.ndarray:
    """Of each column. By default they are safe to divide by."""
    parts = np.ascontiguousarray(columns).view(columns.real.dtype)
    squares = np.einsum("nc,nc->c", parts, parts, dtype=float).reshape(columns.shape[1], -1).sum(axis=1)
    return np.where(squares == 0, of_zero, np.sqrt(squares))


def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """leftᴴ right, column by column."""
    return np.einsum("nc,nc->c", left.conj(), right)
