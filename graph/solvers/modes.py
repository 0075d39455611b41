"""The tasks of characteristic modes: the eigenvalue problem at one frequency, and a step of tracking."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.compressed.factorization import CompressedFactorization
from daskmom.graph.solvers.substructure import SPOILED
from daskmom.kernels.fields.spherical import wave_count
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import dots, scale_of
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.modes import Inverse, Modes
from daskmom.kernels.spectral.radiator import Radiator, first_degree, top_share
from daskmom.kernels.spectral.real_modes import made_real
from daskmom.kernels.spectral.tracking import follow

# Below this correlation, most of a far field went to other modes.
_UNSURE = math.sqrt(0.5)
# A mode this close to resonance makes X so nearly singular that the others would suffer.
_RESONANT, _SHIFT = 1e-4, 0.37


class Candidates(NamedTuple):
    """The sound modes at one frequency, in order, and the start of a warning about their errors."""

    modes: Modes
    place: str
    cause: str = "round-off"


def candidate_modes(radiator: Radiator, count: int, is_total: bool, X: np.ndarray) -> Candidates:
    """The most significant modes, without those that round-off has spoiled."""
    if not is_total:
        add_sparse(X, radiator.sparse.matrix("Z_added", radiator.k).imag)

    def check(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        # The reactance of a loop is what is left when the large terms of its charges cancel.
        return (modes.I @ X * modes.I).sum(axis=1), np.finfo(float).eps * (modes.I**2 @ np.abs(X.diagonal()))

    return candidates(radiator, count, partial(dense_inverse, radiator.S, X), check)


def without_loss(of: Formulation, k: float) -> tuple[Formulation, Radiator]:
    """The structure as modes see it, with the budget of the solves behind them."""
    lossless = replace(of, sparse=of.sparse.lossless(k), budget=of.budget.for_modes())
    return lossless, Radiator(of.space, lossless.sparse, of.budget, k, lossless.sparse.matrix("R_ohm", k))


def compressed_modes(count: int, stored: StoredMatrix | None, of: Formulation, k: float) -> Candidates:
    """The same from the compressed factorization of Z = SᵀS + jX, by the Woodbury formula."""
    lossless, radiator = without_loss(of, k)
    blocks = stored.at(stored.partition(of.space), k) if stored else None
    columns, errors = wave_count(first_degree(k * of.space.radius, of.budget.tolerance, count)), [0.0]

    def inverse(shift: float) -> Inverse:
        def solve(Q: np.ndarray, strength: np.ndarray) -> np.ndarray:
            solved = factorization.solve(Q)
            errors.append(solved.error.max())
            # X − shift R is −j (Z − (1 + j shift) R), and R is Q strength² Qᵀ.
            coupling = (1 + 1j * shift) * strength[:, None] ** 2 * (Q.T @ solved.currents)
            return -(solved.currents @ np.linalg.inv(np.eye(len(strength)) - coupling)).imag

        return solve

    def check(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        I = np.ascontiguousarray(modes.I.T, complex)
        return dots(I, factorization.product(I)).imag, errors[-1] * np.maximum(np.abs(modes.eigenvalue), 1)

    with closing(CompressedFactorization(lossless, k, columns, blocks)) as factorization:
        return candidates(radiator, count, inverse, check)


def candidates(
    radiator: Radiator,
    count: int,
    inverse: Callable[[float], Inverse],
    check: Callable[[Modes], tuple[np.ndarray, np.ndarray]],
    T: np.ndarray | None = None,
) -> Candidates:
    """`inverse(shift)` applies that of X − shift R. `check` gives each mode's IᵀXI, and an error of its λ.

    With `T`, both are of the free part a of the currents T a.
    """

    def near(shift: float, count: int) -> Modes:
        found = radiator.modes(inverse(shift), count, lambda found: top_share(found.waves).max(), T)
        return found._replace(eigenvalue=found.eigenvalue + shift)

    try:
        modes = near(0.0, count)
        if abs(modes.eigenvalue[0]) < _RESONANT:
            modes = near(_SHIFT, count + 1)
    except np.linalg.LinAlgError:
        return no_modes(radiator)

    modes = modes if T is None else made_real(modes)
    reactance, unseen = check(modes)
    mismatch = np.abs(reactance / 2 - modes.eigenvalue)
    error = modes.error + (unseen + mismatch) / np.maximum(np.abs(modes.eigenvalue), 1)
    order = np.argsort(np.abs(modes.eigenvalue), kind="stable")
    # The modes behind a spoiled one go too, or else they would take its place in the order.
    sound = np.logical_and.accumulate(error[order] < SPOILED)
    return Candidates(modes._replace(error=error).select(order[sound]), radiator.place)


def no_modes(radiator: Radiator) -> Candidates:
    """The answer where a matrix is singular."""
    none = Modes(np.empty(0), np.empty((0, len(radiator.space))), np.empty((0, 0)), np.empty(0))
    return Candidates(none, radiator.place)


def dense_inverse(factor: Callable[[], np.ndarray], X: np.ndarray, shift: float) -> Inverse:
    """That of X − shift SᴴS, where `factor` makes S."""
    scale = scale_of(X.diagonal())[:, None]
    if shift:
        S = factor()
        M = (-shift * S.conj().T) @ S
        M += X
    else:
        M = X.copy()
    M *= scale
    M *= scale.T
    solve = lu_solver(M)
    return lambda B, _: scale * solve(scale * B)


def projections(k: float, I: np.ndarray, modes: np.ndarray, of: Formulation, count: int) -> np.ndarray:
    """The weight and the share of the power (case, mode, 2), for modes that are among the first `count`."""
    radiator = Radiator(of.space, of.sparse, of.budget, k, of.sparse.matrix("R_ohm", k))
    # Far fields will not do: their quadrature is too coarse for what is left of a weak mode's radiation.
    f, of_modes = np.split(radiator.waves(np.vstack([I, modes[0]]), count), [len(I)])
    power, of_each = (np.linalg.norm(each, axis=1) ** 2 for each in (f, of_modes))
    with np.errstate(invalid="ignore"):
        weight = f @ of_modes.conj().T / of_each
        return np.stack([weight, np.abs(weight) ** 2 * of_each / power[:, None]], axis=-1)


def tracked(
    count: int, tolerance: float, previous: dict[str, Any] | None, found: Candidates
) -> dict[str, Any]:
    before = np.zeros((count, 0)) if previous is None else previous["waves"]
    with blas_threads(False):
        modes, correlation = follow(before, found.modes, tolerance)
    if (spoiled := ~(modes.error <= tolerance)).any():
        warn_of_accuracy(
            f"{found.place}, {found.cause} puts {spoiled.sum()} of the {count} modes beyond the tolerance of "
            f"{tolerance:g}, starting with mode {spoiled.argmax() + 1}. See `error_estimate`; modes without "
            "a sound digit are NaN. They radiate too little, or the edges are tiny against the wavelength."
        )
    if (unsure := correlation < _UNSURE).any():
        warn_of_accuracy(
            f"{found.place}, the tracking of mode {unsure.argmax() + 1} is unsure: no mode is much like it. "
            "See `correlation`. Use finer steps in frequency, a larger count, or track=False."
        )
    return {
        "eigenvalue": modes.eigenvalue,
        "modal_significance": 1 / np.hypot(1, modes.eigenvalue),
        "characteristic_angle": np.pi - np.arctan(modes.eigenvalue),
        "I": modes.I,
        "error_estimate": modes.error,
        "correlation": correlation,
        "waves": modes.waves,
    }
