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
from daskmom.kernels.fields.spherical import wave_count
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import scale_of
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.modes import Inverse, Modes
from daskmom.kernels.spectral.radiator import Radiator, first_degree, top_share
from daskmom.kernels.spectral.tracking import follow

# Beyond this error a mode is dropped. Below this correlation, most of a far field went to other modes.
_SPOILED, _UNSURE = 0.1, math.sqrt(0.5)


# A mode this close to resonance makes X so nearly singular that the others would suffer.
_RESONANT, _SHIFT = 1e-4, 0.37


class _Candidates(NamedTuple):
    modes: Modes
    place: str


def candidate_modes(radiator: Radiator, count: int, is_total: bool, X: np.ndarray) -> _Candidates:
    """The most significant modes, without those that round-off has spoiled."""
    if not is_total:
        add_sparse(X, radiator.sparse.matrix("Z_added", radiator.k).imag)

    def check(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        # The reactance of a loop is what is left when the large terms of its charges cancel.
        return (modes.I @ X * modes.I).sum(axis=1), np.finfo(float).eps * (modes.I**2 @ np.abs(X.diagonal()))

    return _candidates(radiator, count, partial(_dense_inverse, radiator, X), check)


def compressed_modes(of: Formulation, k: float, count: int, stored: StoredMatrix | None) -> _Candidates:
    """The same from the compressed factorization of Z = SᵀS + jX, by the Woodbury formula."""
    lossless = replace(of, sparse=of.sparse.lossless(k), budget=of.budget.for_modes())
    radiator = Radiator(of.space, lossless.sparse, of.budget, k, lossless.sparse.matrix("R_ohm", k))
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
        forms = factorization.forms(np.ascontiguousarray(modes.I.T, complex))
        return forms.imag, errors[-1] * np.maximum(np.abs(modes.eigenvalue), 1)

    with closing(CompressedFactorization(lossless, k, columns, blocks)) as factorization:
        return _candidates(radiator, count, inverse, check)


def _candidates(
    radiator: Radiator,
    count: int,
    inverse: Callable[[float], Inverse],
    check: Callable[[Modes], tuple[np.ndarray, np.ndarray]],
) -> _Candidates:
    """`inverse(shift)` applies that of X − shift R. `check` gives each mode's IᵀXI, and an error of its λ."""

    def near(shift: float, count: int) -> Modes:
        found = radiator.modes(inverse(shift), count, lambda found: top_share(found.waves).max())
        return found._replace(eigenvalue=found.eigenvalue + shift)

    try:
        modes = near(0.0, count)
        if abs(modes.eigenvalue[0]) < _RESONANT:
            modes = near(_SHIFT, count + 1)
    except np.linalg.LinAlgError:
        none = Modes(np.empty(0), np.empty((0, len(radiator.space))), np.empty((0, 0)), np.empty(0))
        return _Candidates(none, radiator.place)

    reactance, unseen = check(modes)
    mismatch = np.abs(reactance / 2 - modes.eigenvalue)
    error = modes.error + (unseen + mismatch) / np.maximum(np.abs(modes.eigenvalue), 1)
    order = np.argsort(np.abs(modes.eigenvalue), kind="stable")
    # The modes behind a spoiled one go too, or else they would take its place in the order.
    sound = np.logical_and.accumulate(error[order] < _SPOILED)
    return _Candidates(modes._replace(error=error).select(order[sound]), radiator.place)


def _dense_inverse(radiator: Radiator, X: np.ndarray, shift: float) -> Inverse:
    scale = scale_of(X.diagonal())[:, None]
    if shift:
        S = radiator.S()
        M = (-shift * S.T) @ S
        M += X
    else:
        M = X.copy()
    M *= scale
    M *= scale.T
    solve = lu_solver(M)
    return lambda B, _: scale * solve(scale * B)


def tracked(
    count: int, tolerance: float, previous: dict[str, Any] | None, found: _Candidates
) -> dict[str, Any]:
    before = np.zeros((count, 0)) if previous is None else previous["waves"]
    with blas_threads(False):
        modes, correlation = follow(before, found.modes, tolerance)
    if (spoiled := ~(modes.error <= tolerance)).any():
        warn_of_accuracy(
            f"{found.place}, round-off puts {spoiled.sum()} of the {count} modes beyond the tolerance of "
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
