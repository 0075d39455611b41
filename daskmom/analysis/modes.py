"""dm.characteristic_modes: the solutions of X I = λ R I, followed across frequency."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.base import tokenize

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.errors import InputError
from daskmom.graph.core.chain import chained
from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.runtime.threads import blas_threads
from daskmom.kernels.linalg.lapack import lu_solver
from daskmom.kernels.linalg.refinement import scale_of
from daskmom.kernels.sparse.operators import add_sparse
from daskmom.kernels.spectral.modes import Modes
from daskmom.kernels.spectral.radiator import Radiator, top_share
from daskmom.kernels.spectral.tracking import follow
from daskmom.validation.numbers import whole_number

_VARIABLES = {
    "eigenvalue": Variable("1", "characteristic number", ("mode",)),
    "modal_significance": Variable("1", "modal significance", ("mode",)),
    "characteristic_angle": Variable("rad", "characteristic angle", ("mode",)),
    "I": Variable("A/m", "current coefficients", ("mode", "basis")),
    "error_estimate": Variable("1", "estimated relative error from round-off", ("mode",)),
}
_CORRELATION = Variable("1", "correlation with the far field at the previous frequency", ("mode",))

# Beyond this error a mode is dropped. Below this correlation, most of a far field went to other modes.
_SPOILED, _UNSURE = 0.1, math.sqrt(0.5)
# A mode this close to resonance makes X so nearly singular that the others would suffer.
_RESONANT, _SHIFT = 1e-4, 0.37


class _Candidates(NamedTuple):
    modes: Modes
    place: str


def characteristic_modes(operators: xr.Dataset, count: int = 10, *, track: bool = True) -> xr.Dataset:
    """The `count` most significant characteristic modes, lazily along frequency.

    The result holds `eigenvalue`, `modal_significance`, `characteristic_angle`, `error_estimate` and the real
    currents `I`, which radiate 1 W each. The reactance of loads and surface counts; their loss does not.

    With `track`, the modes of the first frequency keep their numbers through all crossings, and `correlation`
    tells how sure each step is. Without it, each frequency has its own most significant modes, in order, and
    can be computed alone.
    """
    sweep = PerFrequency(operators, "modes")
    count = whole_number(count, "count", 1)
    if count > sweep.unknowns:
        raise InputError(
            f"count is {count:,}, but a mesh of {sweep.unknowns:,} unknowns has no more modes than that."
        )
    if not isinstance(track, bool | np.bool_):
        raise InputError(f"track must be True or False, not {track!r}.")

    is_total = sweep.holds("Z_total", "X_surface", "Z_L")
    X = sweep.matrix("Z_total").imag if is_total else sweep.matrix("X")
    # A tracked mode may fall far behind others. Even untracked, a degenerate family must not be cut short.
    is_chain = track and len(sweep.k) > 1
    candidates = 2 * count + 16 if is_chain else count + 2 * math.isqrt(count) + 2
    cost = sweep.cost(1, 2, candidates)
    found = sweep.states(_candidates, (candidates, is_total), [X], cost)

    step = partial(_step, count, sweep.model.tolerance)
    name = f"tracks-{tokenize(found.name, count, is_chain)}"
    if is_chain:
        states = chained(name, step, found, sweep.k)
    else:
        states = found.map_blocks(partial(step, None), name=name, meta=np.empty(0, object))
    variables = {**_VARIABLES, "correlation": _CORRELATION} if track else _VARIABLES
    mode = "mode", np.arange(1, count + 1), {"long_name": "mode"}
    return sweep.result(states, variables, cost, count, bool(track), mode=mode)


def _candidates(radiator: Radiator, count: int, is_total: bool, X: np.ndarray) -> _Candidates:
    """The most significant modes, without those that round-off has spoiled."""
    if not is_total:
        add_sparse(X, radiator.body.local.matrix("Z_added", radiator.k).imag)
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


def _step(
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
