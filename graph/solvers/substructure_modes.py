"""The task of substructure modes: X̃ a = λ R̃ a for the Schur complement Z̃ = TᴴZT of a lossless structure."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.solvers.compressed.substructure import compressed_substructure
from daskmom.graph.solvers.modes import Candidates, candidates, dense_inverse, no_modes, without_loss
from daskmom.graph.solvers.substructure import Substructure, form_of, induced_currents, vetted
from daskmom.kernels.constants import Z0
from daskmom.kernels.linalg.products import product
from daskmom.kernels.sparse.closed_forms import self_terms
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.radiator import Radiator

_ROWS = 1024


def substructure_modes(
    radiator: Radiator, count: int, is_total: bool, free: np.ndarray, X: np.ndarray
) -> Candidates:
    """The most significant modes, from a dense X."""
    if not is_total:
        add_sparse(X, radiator.sparse.matrix("Z_added", radiator.k).imag)
    # With any other resistance than SᵀS, a current that hardly radiates would induce one that does.
    setting = radiator.space, radiator.budget, radiator.k
    T, error = induced_currents(partial(_impedance, radiator.S(), X), free, *setting)
    found = vetted(Substructure(T, {"X": form_of([[X[None]]], T)}, error), *setting)
    return _modes(radiator, count, found, np.abs(X.diagonal()))


def compressed_substructure_modes(
    count: int, free: np.ndarray, stored: StoredMatrix | None, of: Formulation, k: float
) -> Candidates:
    """The same from the compressed factorization."""
    lossless, radiator = without_loss(of, k)
    found = compressed_substructure(free, ["X"], stored, replace(lossless, budget=of.budget), k)
    found.forms["X"] += found.T.conj().T @ (lossless.sparse.matrix("Z_added", k).imag @ found.T)
    electric = Z0 / k * self_terms(of.space.functions)[1]
    return _modes(radiator, count, found, electric)._replace(cause="compression or round-off")


def _impedance(S: np.ndarray, X: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A part of SᵀS + jX."""
    numbers, right = np.flatnonzero(rows), S[:, columns]
    Z = np.empty((len(numbers), right.shape[1]), complex)
    for at in range(0, len(Z), _ROWS):
        own, strip = numbers[at : at + _ROWS], Z[at : at + _ROWS]
        strip.real, strip.imag = S[:, own].T @ right, X[np.ix_(own, columns)]
    return Z


def _modes(radiator: Radiator, count: int, found: Substructure, diagonal: np.ndarray) -> Candidates:
    """`diagonal` is the size of that of the whole X, whose round-off a loop's reactance must survive."""
    if not np.isfinite(found.error):
        return no_modes(radiator)
    T, X = found.T, found.forms["X"]
    S = cache(lambda: product(radiator.S(), T))

    def check(modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        round_off = np.finfo(float).eps * (np.abs(modes.I @ T.T) ** 2 @ diagonal)
        unseen = round_off + found.error * np.maximum(np.abs(modes.eigenvalue), 1)
        return (modes.I.conj() @ X * modes.I).sum(axis=1).real, unseen

    modes = candidates(radiator, count, partial(dense_inverse, S, X), check, T).modes
    if not len(modes.I):
        return no_modes(radiator)
    # A weak mode keeps a trace of an imaginary part where that cancels the radiation of errors in T.
    is_needed = np.linalg.norm(modes.I.imag @ S().T, axis=1) > modes.error + radiator.budget.tolerance / 10
    return Candidates(
        modes._replace(I=np.where(is_needed[:, None], modes.I, modes.I.real) @ T.T), radiator.place
    )
