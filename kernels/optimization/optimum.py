"""The solution of a quadratically constrained quadratic program: a bound from its dual, and a vector."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from daskmom.kernels.optimization.dual import Dual, solve_dual
from daskmom.kernels.optimization.program import EPS, Program, solutions_of
from daskmom.kernels.optimization.recovery import Small, recovered
from daskmom.kernels.optimization.start import Start, start_of

# With a larger error, a vector may owe it to round-off that it meets the constraints.
_DOUBTFUL = 0.01


class Status(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Optimum(NamedTuple):
    """No feasible vector has an objective below `bound`, and `x` has `value`. What is unknown is NaN."""

    status: Status
    bound: float
    value: float
    x: np.ndarray
    multipliers: np.ndarray  # how fast the bound falls as each limit rises
    round_off: float  # of the bound and the value

    @property
    def gap(self) -> float:
        """The duality gap, relative to the larger of its two ends."""
        return self._relative(abs(self.value - self.bound))

    @property
    def error(self) -> float:
        """The gap and round-off, relative."""
        return self._relative(abs(self.value - self.bound) + self.round_off)

    def _relative(self, part: float) -> float:
        if not np.isfinite(part):
            return np.inf
        return part / max(abs(self.value), abs(self.bound), part) if part else 0.0


def optimum_of(
    program: Program,
    tolerance: float,
    *,
    equations: tuple[np.ndarray, np.ndarray] | None = None,
    guess: np.ndarray | None = None,
    near: np.ndarray | None = None,
) -> Optimum:
    """The optimum to a relative `tolerance`, among the x for which A x = b if there are such `equations`.

    `guess` is as for `start_of`. `near` has columns that are likely to make up much of x.
    """
    size, count, T = program.size, len(program.limits), None
    if equations is not None and (T := solutions_of(*equations)) is None:
        return _without(Status.INFEASIBLE, size, count)
    if T is not None or any(term.size > size for term in program.terms):
        program = program.affine(T)
    found = (
        _only_point(program, tolerance) if not program.unknowns else _solved(program, tolerance, guess, near)
    )
    x = found.x
    if program.is_affine:
        x = x * np.exp(-1j * np.angle(x[-1]))
        x = (x if T is None else T @ x)[:size] if np.isfinite(x).all() else np.full(size, np.nan + 0j)
    return found._replace(x=x, multipliers=found.multipliers[:count])


def _solved(program: Program, tolerance: float, guess: np.ndarray | None, near: np.ndarray | None) -> Optimum:
    size, count = program.size, len(program.limits)
    if (start := start_of(program, guess)) is None:
        found = _without(Status.UNBOUNDED, size, count)
    elif not program.limits.any():
        return Optimum(Status.SOLVED, 0.0, 0.0, np.zeros(size, complex), np.zeros(count), 0.0)
    else:
        dual, ridge = _dual(start, tolerance, near), start.ridge
        del start
        if dual.diverges and _is_infeasible(program, tolerance):
            return _without(Status.INFEASIBLE, size, count)
        found = _with_vector(program, dual, ridge, tolerance)
        if dual.diverges or found.error < _DOUBTFUL:
            return found
    return _without(Status.INFEASIBLE, size, count) if _is_infeasible(program, tolerance) else found


def _with_vector(program: Program, dual: Dual, ridge: float, tolerance: float) -> Optimum:
    size, b, multipliers = program.size, program.limits, dual.weights[1:]
    small, round_off = (
        Small(dual.forms, b, program.is_inequality, dual.noise[1:]),
        np.abs(dual.weights) @ dual.noise,
    )
    y = recovered(small, dual.U, dual.bound + max(tolerance / 10 * abs(dual.bound), 3 * round_off))
    if y is None:
        return _without(Status.SOLVED, size, len(b))._replace(bound=dual.bound, multipliers=multipliers)
    x = dual.basis @ y
    values = (program.images(x[:, None])[..., 0] @ x.conj()).real
    misses = np.where(program.is_inequality, (values[1:] - b).clip(min=0), np.abs(values[1:] - b))
    added = ridge * (program.metric * np.abs(x) ** 2)[: program.unknowns].sum()
    # A vector that only the ridge holds back would grow without end.
    if added > tolerance * max(abs(values[0]), 0.01 * program.norms[0] * program.typical_size**2):
        return _without(Status.UNBOUNDED, size, len(b))
    round_off += np.abs(multipliers) @ misses + added
    return Optimum(Status.SOLVED, dual.bound - added, values[0], x, multipliers, round_off)


def _dual(start: Start, tolerance: float, near: np.ndarray | None = None) -> Dual:
    program, vectors = start.factor.program, start.vectors
    if near is not None:
        vectors = np.hstack([vectors, near] if program.dtype is complex else [vectors, near.real, near.imag])
    absolute = EPS * program.norms[0] * program.least_size**2
    return solve_dual(start.factor, start.weights, vectors, tolerance / 100, absolute)


def _is_infeasible(program: Program, tolerance: float) -> bool:
    """Whether the shortest feasible vector would be so long that round-off decides the constraints."""
    if not program.limits.any():
        return False
    coefficients = program.coefficients * (np.arange(len(program.coefficients)) > 0)[:, None]
    shortest = replace(program, coefficients=coefficients).with_term(program.norm_term(), 0)
    if (start := start_of(shortest)) is None:
        return False
    dual = _dual(start, 1.0)
    terms = np.abs(dual.weights[1:] * program.limits).sum()
    return dual.diverges and dual.bound > max(tolerance / 100 * terms, 100 * shortest.typical_size**2)


def _only_point(program: Program, tolerance: float) -> Optimum:
    """Equations have left no freedom."""
    values, b = program.images(np.ones((1, 1))).real.ravel(), program.limits
    misses = np.where(program.is_inequality, values[1:] - b, np.abs(values[1:] - b))
    if (misses > tolerance * (np.abs(b) + program.magnitudes[1:, 0])).any():
        return _without(Status.INFEASIBLE, 1, len(b))
    return Optimum(Status.SOLVED, values[0], values[0], np.ones(1, complex), np.zeros(len(b)), 0.0)


def _without(status: Status, size: int, count: int) -> Optimum:
    return Optimum(status, np.nan, np.nan, np.full(size, np.nan + 0j), np.full(count, np.nan), np.nan)
