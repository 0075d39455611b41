"""Adaptive cross approximation of the kernel between two sets of points.

It works on the scalar kernel, which vanishes nowhere. On entries of Z it would miss whole parts of a block
where faces are at right angles.
"""

import math
from typing import NamedTuple

import numpy as np

from daskmom.kernels.integrals.parts import Green
from daskmom.kernels.jit.compilation import kernel
from daskmom.kernels.jit.trigonometry import sincos

# Rows, and as many columns, whose error is followed entry by entry. Partial pivoting alone stops too early.
_PROBES = 6
_GOLDEN = (math.sqrt(5) - 1) / 2

# The factors a, b and c of (a cos kR + j b sin kR + j c R sin kR)/(4πR).
Term = tuple[float, float, float]


class Cross(NamedTuple):
    """The matrix is about uᵀ v. Term s is exact in row `rows[s]`, where u[s] is 1 and all later u are 0."""

    u: np.ndarray  # (rank, rows)
    v: np.ndarray  # (rank, columns)
    rows: np.ndarray
    columns: np.ndarray


def terms_of(green: Green) -> list[Term]:
    """The parts of a kernel that are approximated each to its own size.

    On a small structure the energy kernel's sine is tiny beside its cosine, yet decides the smaller energy.
    """
    return [(1.0, 0.0, 0.0), (0.0, 0.0, green.k)] if green.energy else [(1.0, -1.0, 0.0)]


def cross_approximation(x: np.ndarray, y: np.ndarray, k: float, terms: list[Term], accuracy: float) -> Cross:
    """For points (n, 3). The columns run through all y for one term, and then for the next.

    No entry errs by much more than `accuracy` times the size of the kernel at its column.
    """
    R = np.sqrt(((y - x.mean(axis=0)) ** 2).sum(axis=1) + x.var(axis=0).sum())
    sizes = np.concatenate([max(abs(a), abs(b)) / R + c * np.minimum(k * R, 1) for a, b, c in terms])
    rows, columns = np.ones((6, len(x))), np.empty((6, len(sizes)))
    rows[:3], columns[:3], columns[3:] = (
        x.T,
        np.tile(y.T, len(terms)),
        np.repeat(terms, len(y), axis=0).T / sizes,
    )
    u, v, pivots = _cross(rows, columns, k, accuracy, min(len(x), len(sizes)))
    return Cross(u[:, 0] + 1j * u[:, 1], (v[:, 0] + 1j * v[:, 1]) * (sizes / (4 * math.pi)), *pivots.T)


@kernel
def _line(points: np.ndarray, others: np.ndarray, at: int, k: float, out: np.ndarray) -> None:
    """The kernel between all `points` and one of the `others`, whose factors of a `Term` multiply."""
    x, y, z, a, b, c = others[:, at]
    xs, ys, zs, real, imag = points[0], points[1], points[2], out[0], out[1]
    cosines, sines, plain = points[3], points[4], points[5]
    for n in range(len(xs)):
        real[n] = math.sqrt((xs[n] - x) ** 2 + (ys[n] - y) ** 2 + (zs[n] - z) ** 2)
    for n in range(len(xs)):
        inverse, (sin, cos) = 1 / real[n], sincos(k * real[n])
        real[n], imag[n] = a * cosines[n] * cos * inverse, sin * (b * sines[n] * inverse + c * plain[n])


@kernel
def _subtract(out: np.ndarray, a: float, b: float, term: np.ndarray) -> None:
    """out −= (a + jb) term."""
    real, imag, p, q = out[0], out[1], term[0], term[1]
    for n in range(len(p)):
        real[n], imag[n] = real[n] - a * p[n] + b * q[n], imag[n] - a * q[n] - b * p[n]


@kernel
def _remainder(
    points: np.ndarray,
    others: np.ndarray,
    at: int,
    k: float,
    weights: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
) -> None:
    """A `_line` less the crosses so far, whose `weights` lie on the `others` and `terms` on the `points`."""
    _line(points, others, at, k, out)
    for s in range(len(weights)):
        _subtract(out, weights[s, 0, at], weights[s, 1, at], terms[s])


@kernel
def _largest(line: np.ndarray) -> tuple[float, int]:
    """The square of the largest entry, and its place."""
    best, place = -1.0, 0
    for n in range(line.shape[1]):
        size = line[0, n] ** 2 + line[1, n] ** 2
        if size > best:
            best, place = size, n
    return best, place


@kernel
def _cross(
    x: np.ndarray, y: np.ndarray, k: float, accuracy: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    m, n, rank = x.shape[1], y.shape[1], 0
    u, v, pivots = np.empty((most, 2, m)), np.empty((most, 2, n)), np.empty((most, 2), np.int64)
    rows, columns = np.empty((_PROBES, 2, n)), np.empty((_PROBES, 2, m))
    row_at, column_at = np.full(_PROBES, -1), np.full(_PROBES, -1)
    drawn, is_confirmed = 0, False
    while rank < most:
        # The probe with the largest error names the column of the next cross.
        worst, j = 0.0, 0
        for p in range(_PROBES):
            if row_at[p] < 0:
                drawn += 1
                row_at[p] = i = int(drawn * _GOLDEN % 1 * m)
                _remainder(y, x, i, k, u[:rank], v, rows[p])
            if column_at[p] < 0:
                drawn += 1
                column_at[p] = at = int(drawn * _GOLDEN % 1 * n)
                _remainder(x, y, at, k, v[:rank], u, columns[p])
            size, place = _largest(rows[p])
            if size > worst:
                worst, j = size, place
            size, _ = _largest(columns[p])
            if size > worst:
                worst, j = size, column_at[p]
        if not worst > accuracy**2:
            if is_confirmed:
                break
            # Probes that have steered the choice are no fair test, so fresh ones must agree.
            is_confirmed, row_at[:], column_at[:] = True, -1, -1
            continue
        is_confirmed = False

        _remainder(x, y, j, k, v[:rank], u, u[rank])
        size, i = _largest(u[rank])
        if not size > 0:
            break
        a, b = u[rank, 0, i] / size, -u[rank, 1, i] / size
        for at in range(m):
            real, imag = u[rank, 0, at], u[rank, 1, at]
            u[rank, 0, at], u[rank, 1, at] = a * real - b * imag, a * imag + b * real
        _remainder(y, x, i, k, u[:rank], v, v[rank])
        for p in range(_PROBES):
            _subtract(rows[p], u[rank, 0, row_at[p]], u[rank, 1, row_at[p]], v[rank])
            _subtract(columns[p], v[rank, 0, column_at[p]], v[rank, 1, column_at[p]], u[rank])
            if row_at[p] == i:
                row_at[p] = -1
            if column_at[p] == j:
                column_at[p] = -1
        pivots[rank, 0], pivots[rank, 1], rank = i, j, rank + 1
    return u[:rank], v[:rank], pivots[:rank]
