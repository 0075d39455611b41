"""The Lagrange dual of a program: the largest −λ·b for which L = A₀ + Σ λᵢAᵢ is positive semidefinite.

It is solved exactly on a small subspace, where it is too high. Multipliers move towards that solution for
as long as a Cholesky factorization shows the whole L to be definite, which proves a bound. The eigenvectors
that stop them join the subspace. The two values meet after a few factorizations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daskmom.kernels.optimization.interior_point import maximize
from daskmom.kernels.optimization.lagrangian import BLOCK, Lagrangian
from daskmom.kernels.optimization.program import EPS, Program

# The small problem keeps the multipliers of normalized forms in a box, which grows if they come to its side.
_GROWTH, _LARGEST = 1e3, 1e14
# Round-off may stop multipliers that grow without end, but not before they are this large.
_LARGE = 1e9
_MOST_ROUNDS = 80
# A subspace of more dimensions starts anew from the better half.
_WIDEST = 96


class Dual(NamedTuple):
    """A proven bound, with its `weights` 1 and λ, and the last problem on a subspace."""

    bound: float
    weights: np.ndarray
    basis: np.ndarray
    forms: np.ndarray  # each Aᵢ in that basis
    U: np.ndarray  # U Uᴴ solves the semidefinite relaxation in that basis
    noise: np.ndarray  # the round-off in the value of each form
    diverges: bool  # whether the multipliers outgrew what round-off allows


class Subspace:
    """Orthonormal in the program's metric, with each form in that basis."""

    def __init__(self, program: Program) -> None:
        self._program, self._root = program, np.sqrt(program.metric)[:, None]
        self.basis, self.forms = np.empty((program.size, 0)), np.empty((len(program.coefficients), 0, 0))

    def add(self, X: np.ndarray) -> None:
        known = self.basis.shape[1]
        new = np.linalg.qr(self._root * np.hstack([self.basis, X]))[0][:, known:] / self._root
        self.basis = np.hstack([self.basis, new])
        columns = self.basis.conj().T @ self._program.images(new)
        rows = columns[:, :known].conj().mT
        forms = np.concatenate([np.concatenate([self.forms, rows], axis=1), columns], axis=2)
        self.forms = (forms + forms.conj().mT) / 2

    def whitened(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The basis in which L is the identity for these weights, and the forms in it."""
        W = np.linalg.inv(np.linalg.cholesky(np.tensordot(weights, self.forms, 1))).conj().T
        return self.basis @ W, W.conj().T @ self.forms @ W


def solve_dual(
    factor: Lagrangian,
    start: np.ndarray,
    vectors: np.ndarray,
    relative: float,
    absolute: float,
    *,
    is_enough: Callable[[float, float, bool], bool] = lambda lower, upper, at_side: False,
    units: np.ndarray | None = None,
) -> Dual:
    """From weights at which L has just been factorized, and a subspace that holds `vectors`.

    It ends when the value is known to either error, or two values on its sides are enough. `units` are the
    typical sizes of the multipliers, of which the last is then left unbounded, as an affine program's is.
    """
    program, subspace, b = factor.program, Subspace(factor.program), factor.program.limits
    subspace.add(vectors)
    boxed = np.arange(len(b)) < len(b) - (units is not None or program.is_affine)
    units = program.norms[0] / program.norms[1:] if units is None else units
    side = _GROWTH * np.abs(start[1:] / units)[boxed].max(initial=1)
    weights, found, retreat, shortfall = start, None, 0.0, np.inf
    upper = first = -b @ start[1:]
    for _ in range(_MOST_ROUNDS):
        lower = -b @ weights[1:]
        # The small problem starts well inside, but not so far that its solution is lost in round-off.
        value = max(abs(lower), abs(upper), absolute)
        inside = weights + max(3 * value / max(lower - first, 6 * value), 1e-6) * (start - weights)
        high = np.where(boxed, side * units, np.inf)
        box = np.array([np.where(program.is_inequality, 0, -high), high])
        try:
            basis, forms = subspace.whitened(inside)
        except np.linalg.LinAlgError:
            break
        small = maximize(forms, b, inside[1:], box, relative / 10, absolute / 10)
        upper, X = -b @ small.y, basis @ small.U
        noise = 2 * EPS * program.magnitudes @ (np.abs(X) ** 2).sum(axis=1)
        aim = max(relative * abs(upper), absolute, np.abs(weights) @ noise)
        # What a box of twice the size would gain.
        gain = (small.pressure[:, boxed] * np.abs(box[:, boxed])).sum()
        at_side = gain > 10 * max(aim, small.gap)
        size = np.abs(weights[1:] / units)[boxed].max(initial=0)
        found = Dual(lower, weights, basis, forms, small.U, noise, at_side and size > _LARGE)
        if size > _LARGEST / 10 or is_enough(lower, upper + small.gap, at_side):
            break
        if upper + small.gap - lower <= aim and not at_side:
            break
        if at_side and upper - lower < gain / 5:
            side = min(side * _GROWTH, 2 * _LARGEST)
            continue

        step = np.append(1, small.y) - weights
        largest, vectors = factor.largest(-step, _strongest(X, program, BLOCK // 2), relative**0.5 / 10)
        if basis.shape[1] > _WIDEST:
            subspace, vectors = Subspace(program), np.hstack([_strongest(X, program, _WIDEST // 2), vectors])
        subspace.add(vectors)
        reach, before = 1 / max(largest, 1), shortfall
        # A factor serves for as long as its eigenvectors close the gap quickly.
        if aim < (shortfall := (1 - reach) * (upper - lower)) < before / 30 and not at_side:
            continue
        # As far from the boundary as that is from the small solution, L is a good shift for eigenvectors.
        retreat = min(0.1, max(1 - reach, aim / 2 / max(upper - lower, aim), retreat / 10))
        while not factor.factorize(moved := weights + reach * (1 - retreat) * step):
            subspace.add(factor.negative_direction())
            # Lanczos may be far off where the other end of the spectrum is much larger.
            if (retreat := min(max(30 * retreat, 1e-4), 0.7 + 0.3 * retreat)) > 1 - 1e-6:
                return found
        weights, shortfall = moved, np.inf
    if found is None:
        raise np.linalg.LinAlgError("The Lagrangian is singular to working precision.")
    return found


def _strongest(X: np.ndarray, program: Program, count: int) -> np.ndarray:
    """The directions that make up most of X Xᴴ."""
    root = np.sqrt(program.metric)[:, None]
    return np.linalg.svd(root * X, full_matrices=False)[0][:, :count] / root
