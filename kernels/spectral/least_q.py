"""The least Q = max(IᴴXm I, IᴴXe I)/IᴴR I of any current: the most power where neither energy exceeds 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daskmom.kernels.optimization.optimum import optimum_of
from daskmom.kernels.optimization.program import EPS, Constraint, Program
from daskmom.kernels.optimization.terms import Term


class LeastQ(NamedTuple):
    """A lower bound, and a current that attains it."""

    Q: float
    I: np.ndarray
    self_resonant: bool
    error: float  # relative: how far the current's Q is above the bound, and round-off


def least_q(Xm: Term, Xe: Term, R: Sequence[Term], tolerance: float, *more: Constraint) -> LeastQ:
    """R is the sum of some terms. Further constraints must hold for every multiple of a current.

    Raises LinAlgError unless Xm + Xe is positive definite.
    """
    program = Program.of(Xm.size, dict.fromkeys(R, -1.0), ({Xm: 1}, "<=", 1), ({Xe: 1}, "<=", 1), *more)
    found = optimum_of(program, tolerance, guess=np.array([1.0, 1.0, *[0.0] * len(more)]))
    if not found.bound < 0 or not np.isfinite(I := found.x).all():
        raise np.linalg.LinAlgError("Round-off has spoiled the stored energy.")
    # Xm and Xe are each a half of W ± X, so each has the round-off of the larger.
    error = found.gap + EPS * float((Xm.magnitude + Xe.magnitude) @ np.abs(I) ** 2)
    if self_resonant := is_resonant(Xm, Xe, I, max(tolerance, error)):
        # This phase puts the inductive current in the real part, and the capacitive one in the imaginary.
        I = I * np.exp(-0.5j * np.angle(I @ (Xm.times(I[:, None]) - Xe.times(I[:, None]))[:, 0]))
    return LeastQ(-1 / found.bound, I, self_resonant, error)


def is_resonant(Xm: Term, Xe: Term, I: np.ndarray, tolerance: float) -> bool:
    """Whether a current stores as much magnetic as electric energy."""
    magnetic, electric = Xm.form(I), Xe.form(I)
    return abs(magnetic - electric) <= tolerance * max(magnetic, electric)
