"""A feasible vector x from a solution U Uᴴ of the semidefinite relaxation, all on a small subspace.

Where the lowest eigenvalue of the Lagrangian is degenerate, U has several columns, and no eigenvector by
itself need meet the constraints. Rank reduction (Huang and Zhang, 2007) then finds a combination that does.
It always succeeds for up to three constraints, and for five if all matrices are real.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

# Constraints hold to this relative change of x, and an inequality that is nearer than the second is met.
_FEASIBLE, _ACTIVE = 1e-9, 1e-7
# Columns of U with less than this share of the power are what the barrier has left.
_REMNANT = 1e-6
_LOCAL_STARTS = 8


class Small(NamedTuple):
    """A program whose matrices are whole: the objective's, and then the constraints'."""

    forms: np.ndarray
    limits: np.ndarray
    is_inequality: np.ndarray
    noise: np.ndarray  # the round-off in the value of each constraint

    def at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value of each form, and its gradient by the real and imaginary parts of x, interleaved."""
        images = self.forms @ x
        return (images @ x.conj()).real, 2 * images.view(float)


def recovered(small: Small, U: np.ndarray, good: float) -> np.ndarray | None:
    """The first feasible x that is found with an objective of at most `good`, or else the best, or None."""
    best, least = None, np.inf
    for candidate in _candidates(small, U):
        x = _made_feasible(small, candidate.astype(complex))
        if x is not None and (value := small.at(x)[0][0]) < least:
            best, least = x, value
        if least <= good:
            break
    return best


def _candidates(small: Small, U: np.ndarray) -> Iterator[np.ndarray]:
    directions, strength, _ = np.linalg.svd(U, full_matrices=False)
    U = directions * strength
    for columns in U[:, strength**2 >= _REMNANT * strength[0] ** 2], U:
        if np.isrealobj(columns):
            columns = _reduced(small, columns, min(2, len(small.limits)))
            if columns.shape[1] == 2:
                # In quadrature, two real vectors have no mutual terms.
                columns = columns @ [[1], [1j]]
        columns = _reduced(small, columns.astype(complex), 1)
        directions, strength_left, _ = np.linalg.svd(columns, full_matrices=False)
        yield (first := directions[:, 0] * strength_left[0] if columns.shape[1] > 1 else columns[:, 0])
    yield _local_optimum(small, first)
    random = np.random.default_rng(0)
    for _ in range(_LOCAL_STARTS):
        yield _local_optimum(small, U @ np.exp(2j * np.pi * random.random(U.shape[1])))


def _reduced(small: Small, U: np.ndarray, rank: int) -> np.ndarray:
    """Fewer columns, down to `rank` if that is possible, that meet the constraints and are no worse."""
    is_real, count = np.isrealobj(U), len(small.limits)
    used = np.einsum("ia,mij,ja->m", U.conj(), small.forms[1:], U, optimize=True).real
    slack = (small.limits - used).clip(min=0) * small.is_inequality
    while U.shape[1] > rank:
        # The fewest columns that can be changed in more ways than there are constraints.
        width = min(int(np.sqrt((1 + is_real) * count)) + 1 + is_real, U.shape[1])
        rest, part = U[:, :-width], U[:, -width:]
        changes = _hermitian_basis(width, is_real)
        effects = np.einsum("mab,cba->mc", part.conj().T @ small.forms @ part, changes).real
        loose = np.flatnonzero(slack)
        rows = np.hstack([effects[1:], np.diag(slack)[:, loose]])
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        null = np.linalg.svd(rows)[2][-1]
        if np.abs(rows @ null).max(initial=0) > _ACTIVE:
            break
        rates, turn = np.linalg.eigh(np.tensordot(null[: len(changes)], changes, 1))
        rates = np.append(rates, null[len(changes) :]) * (-1 if effects[0] @ null[: len(changes)] > 0 else 1)
        if rates.min() > -_REMNANT * rates.max():
            rates = -rates
        left = 1 - rates / rates.min()
        slack[loose] *= left[width:]
        U = np.hstack([rest, (part @ turn * np.sqrt(left[:width]))[:, left[:width] > 0]])
        if not U.shape[1]:
            return np.zeros((len(U), 1), U.dtype)
    return U


def _hermitian_basis(size: int, is_real: bool) -> np.ndarray:
    units = np.eye(size**2).reshape(-1, size, size)
    if is_real:
        return (units + units.mT)[np.triu(np.ones((size, size), bool)).ravel()]
    return (1 + 1j) * units + (1 - 1j) * units.mT


def _made_feasible(small: Small, x: np.ndarray) -> np.ndarray | None:
    """The nearest point that meets the constraints, by the Gauss–Newton method."""
    best, least = None, _FEASIBLE
    for _ in range(40):
        values, gradients = (each[1:] for each in small.at(x))
        lengths = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
        excess, size = values - small.limits, float(np.linalg.norm(x)) or 1e-300
        distance = np.where(np.abs(excess) > 4 * small.noise, excess, 0) / lengths
        miss = np.where(small.is_inequality, distance.clip(min=0), np.abs(distance)).max(initial=0)
        if not miss < 1e3 * size or (best is not None and miss / size > least / 1.5):
            break
        held = ~small.is_inequality | (distance > -_ACTIVE * size)
        if miss / size <= least:
            best, least = x, max(miss, np.abs(distance[held]).max(initial=0)) / size
            if least < 1e-14:
                break
        x = x - np.linalg.lstsq(gradients[held] / lengths[held, None], distance[held], 1e-9)[0].view(complex)
    return best


def _local_optimum(small: Small, x: np.ndarray) -> np.ndarray:
    """By sequential quadratic programming, for a relaxation that is not tight."""
    size = np.linalg.norm(x)
    units = size * np.maximum(np.linalg.norm(small.at(x.astype(complex))[1], axis=1), 1e-300)

    def values(z: np.ndarray) -> np.ndarray:
        return (small.at(size * z.copy().view(complex))[0] - np.append(0, small.limits)) / units

    def gradients(z: np.ndarray) -> np.ndarray:
        return small.at(size * z.copy().view(complex))[1] * size / units[:, None]

    constraints = [
        {
            "type": kind,
            "fun": lambda z, i=rows: -values(z)[1:][i],
            "jac": lambda z, i=rows: -gradients(z)[1:][i],
        }
        for kind, rows in (("eq", ~small.is_inequality), ("ineq", small.is_inequality))
        if rows.any()
    ]
    found = minimize(
        lambda z: values(z)[0],
        (x.astype(complex) / size).view(float),
        jac=lambda z: np.ascontiguousarray(gradients(z)[0]),
        method="SLSQP",
        constraints=constraints,
        options={"maxiter": 200, "ftol": 1e-12},
    )
    return size * found.x.copy().view(complex)
