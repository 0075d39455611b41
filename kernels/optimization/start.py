"""Multipliers at which a program's Lagrangian is positive definite, from which its dual is solved."""

from typing import NamedTuple

import numpy as np

from daskmom.kernels.optimization.dual import solve_dual
from daskmom.kernels.optimization.lagrangian import Lagrangian
from daskmom.kernels.optimization.program import Program

# What is added to the normalized objective if L can be made semidefinite, but not definite.
RIDGE = 1e-10
# An inequality that does not help still needs a positive multiplier.
_SLIGHT = 1e-6


class Start(NamedTuple):
    """L is factorized at `weights`. `ridge` times xᴴDx was added to the objective of the factor's program."""

    factor: Lagrangian
    weights: np.ndarray
    vectors: np.ndarray
    ridge: float


def start_of(program: Program, guess: np.ndarray | None = None) -> Start | None:
    """None if there are none, so that the dual has no finite value.

    A `guess` is multipliers whose constraints add up to a definite matrix. Raises LinAlgError if they do not.
    """
    factor, ridge = Lagrangian(quadratic := program.quadratic_part() if program.is_affine else program), 0.0
    norms = program.norms[: len(quadratic.coefficients)]
    found = _from_guess(factor, _guess(program) if guess is None else np.append(0, guess), norms)
    if found is None and guess is not None:
        raise np.linalg.LinAlgError("The constraints are not positive definite.")
    if found is None:
        del factor
        weights, lowest, vectors = _most_definite(program.quadratic_part(), norms)
        if lowest < -RIDGE / 2 * program.norms[0]:
            return None
        ridge = 0.0 if lowest > 0 else RIDGE * program.norms[0]
        if ridge:
            program, quadratic = (
                each.with_term(program.norm_term(), 0, ridge) for each in (program, quadratic)
            )
        if not (factor := Lagrangian(quadratic)).factorize(weights):
            return None
        found = weights, vectors
    weights, vectors = found
    # Each constraint gets some vectors that it acts on.
    noise = np.random.default_rng(0).standard_normal((quadratic.size, 1))
    vectors = np.hstack([vectors, factor.solve(quadratic.images(noise)[1:17, :, 0].T)])
    if not program.is_affine:
        return Start(factor, weights, vectors, ridge)

    last = np.eye(program.size, 1, 1 - program.size)
    border = program.times(np.append(weights, 0) @ program.coefficients, last)
    response = factor.solve(border[:-1])
    corner = 2 * np.vdot(border[:-1], response).real + program.norms[0] * program.least_size**2
    weights = np.append(weights, corner - border[-1, 0].real)
    del factor
    if not (factor := Lagrangian(program)).factorize(weights):
        return None
    return Start(
        factor, weights, np.hstack([last, np.pad(np.hstack([response, vectors]), [(0, 1), (0, 0)])]), ridge
    )


def _guess(program: Program) -> np.ndarray:
    """Weights for the forms that look semidefinite, such that each counts alike at its limit."""
    count = len(program.limits) - program.is_affine
    diagonals = [term.diagonal[: program.unknowns] for term in program.terms]
    acting = program.coefficients[: count + 1] * [diagonal.any() for diagonal in diagonals]
    is_plain = ~(acting * [(diagonal < 0).any() for diagonal in diagonals]).any(axis=1) & acting.any(axis=1)
    signs = is_plain * (1.0 * (acting >= 0).all(axis=1) - (acting <= 0).all(axis=1))
    is_signed = np.append(True, program.is_inequality[:count])
    signs[is_signed] = signs[is_signed].clip(min=0)
    norms, limits = program.norms[: count + 1], np.abs(program.limits[:count])
    sizes = np.where(limits > 0, limits / norms[1:], program.typical_size**2)
    shares = np.append(1, sizes[signs[1:] != 0].min(initial=np.inf) / sizes).clip(max=1)
    return signs * shares * norms[0] / norms


def _from_guess(
    factor: Lagrangian, guess: np.ndarray, norms: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """If the guess leaves out the objective, its multipliers are scaled until they outweigh that."""
    program, none = factor.program, np.empty((factor.program.size, 0))
    sizes = np.abs(guess) * norms
    slight = _SLIGHT * sizes[sizes > 0].min(initial=np.inf) / norms
    weights = np.where(np.append(False, program.is_inequality) & (guess == 0), slight, guess)
    if not (guess.any() and factor.factorize(weights)):
        return None
    objective = np.eye(len(guess))[0]
    largest, vectors = factor.largest(-objective, none, 1e-3)
    if guess[0]:
        return weights, vectors
    scale = 1.2 * max(largest, norms[0] / sizes.max())
    for attempt in 4.0 ** np.arange(20):
        if factor.factorize(scaled := objective + attempt * scale * weights):
            return scaled, vectors
    return None


def _most_definite(quadratic: Program, norms: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Weights that raise the lowest eigenvalue of L against D above zero if any do, that value, and vectors.

    That is the dual of a program with one more constraint, xᴴDx = 1.
    """
    program, norm = quadratic.with_equality(quadratic.norm_term()), norms[0]
    factor, weights = Lagrangian(program), norm / np.append(norms, 1)
    units = weights[1:].copy()
    weights[1:-1] *= program.is_inequality[:-1]
    while not factor.factorize(weights):
        weights[-1] *= 8
    vectors = factor.largest(-np.append(weights[:-1], 0), np.empty((program.size, 0)), 1e-3)[1]

    def is_enough(lower: float, upper: float, at_side: bool) -> bool:
        is_zero = lower > -RIDGE / 3 * norm and upper < RIDGE / 50 * norm
        return lower > 0 or is_zero or (upper < -RIDGE * norm and not at_side)

    dual = solve_dual(factor, weights, vectors, 0.01, RIDGE * norm / 1e3, is_enough=is_enough, units=units)
    return dual.weights[:-1], dual.bound, dual.basis[:, :16]
