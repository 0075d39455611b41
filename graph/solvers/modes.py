"""The tasks of characteristic modes: the eigenvalue problem at one frequency, and a step of tracking."""

import math
from typing import Any, NamedTuple

import numpy as np

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import scale_of
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.radiator import Radiator, top_share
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
    try:
        modes = _modes_near(radiator, count, X, 0.0)
        if abs(modes.eigenvalue[0]) < _RESONANT:
            modes = _modes_near(radiator, count + 1, X, _SHIFT)
    except np.linalg.LinAlgError:
        return _Candidates(
            Modes(np.empty(0), np.empty((0, len(X))), np.empty((0, 0)), np.empty(0)), radiator.place
        )

    # The reactance of a loop is what is left when the large terms of its charges cancel.
    round_off = np.finfo(float).eps * (modes.I**2 @ np.abs(X.diagonal()))
    mismatch = np.abs((modes.I @ X * modes.I).sum(axis=1) / 2 - modes.eigenvalue)
    error = modes.error + (round_off + mismatch) / np.maximum(np.abs(modes.eigenvalue), 1)
    order = np.argsort(np.abs(modes.eigenvalue), kind="stable")
    # The modes behind a spoiled one go too, or else they would take its place in the order.
    sound = np.logical_and.accumulate(error[order] < _SPOILED)
    return _Candidates(modes._replace(error=error).select(order[sound]), radiator.place)


def _modes_near(radiator: Radiator, count: int, X: np.ndarray, shift: float) -> Modes:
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
    modes = radiator.modes(
        lambda B: scale * solve(scale * B), count, lambda found: top_share(found.waves).max()
    )
    return modes._replace(eigenvalue=modes.eigenvalue + shift)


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
