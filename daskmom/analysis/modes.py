"""dm.characteristic_modes: the solutions of X I = λ R I, followed across frequency."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.assembly.access import provenance
from daskmom.assembly.compressed import stored_matrix
from daskmom.assembly.provenance import Provenance
from daskmom.errors import InputError, suggestion
from daskmom.graph.core.chain import chained
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.stored_blocks import StoredMatrix
from daskmom.graph.runtime.memory import IDLE_BYTES, active_budget, check_fits
from daskmom.graph.runtime.progress import follow_cluster
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.compressed.cost import compressed_cost
from daskmom.graph.solvers.compressed.solver import NEEDS_MODEL
from daskmom.graph.solvers.modes import candidate_modes, compressed_modes, tracked
from daskmom.validation.numbers import whole_number

_VARIABLES = {
    "eigenvalue": Variable("1", "characteristic number", ("mode",)),
    "modal_significance": Variable("1", "modal significance", ("mode",)),
    "characteristic_angle": Variable("rad", "characteristic angle", ("mode",)),
    "I": Variable("A/m", "current coefficients", ("mode", "basis")),
    "error_estimate": Variable("1", "estimated relative error from round-off", ("mode",)),
}
_METHODS = ("auto", "direct", "compressed")
# From so many unknowns on, a dense factorization takes more than twice as long.
_LARGE = 25_000
_CORRELATION = Variable("1", "correlation with the far field at the previous frequency", ("mode",))


def characteristic_modes(
    operators: xr.Dataset, count: int = 10, *, track: bool = True, method: str = "auto"
) -> xr.Dataset:
    """The most significant characteristic modes: the solutions of X I = λ R I whose λ is nearest to zero.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. The reactance of loads and surface counts; their loss does
        not.
    count
        How many modes, from 1 to the number of unknowns. The default is 10.
    track
        If true, the default, the modes of the first frequency keep their numbers through all crossings, and
        each frequency depends on those before it. If false, each frequency has its own most significant
        modes, in order, and can be computed alone.
    method
        "direct" for a dense factorization of X, "compressed" for the factorization that `solve` has under
        that name, or "auto", the default, which takes the second for a large mesh or a compressed store.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency. Every variable is over (frequency, mode), and modes count from 1.

        ======================== ==== =======
        Variable                 Unit Meaning
        ======================== ==== =======
        ``eigenvalue``           1    λ: negative if capacitive, zero at resonance, positive if inductive
        ``modal_significance``   1    1/√(1 + λ²)
        ``characteristic_angle`` rad  π − arctan λ
        ``I``                    A/m  the real current, also along basis, which radiates 1 W
        ``error_estimate``       1    relative error of the solve; absolute for λ between −1 and 1
        ``correlation``          1    with `track`: how sure the step from the previous frequency is, up to 1
        ======================== ==== =======

    Raises
    ------
    InputError
        If one frequency does not fit in a worker's memory, or "compressed" meets a changed matrix.

    Warns
    -----
    AccuracyWarning
        When values are computed: if ``error_estimate`` exceeds the tolerance, or ``correlation`` is below
        0.71. A mode without a sound digit is NaN.

    Notes
    -----
    With the projection S on spherical waves, R = SᵀS, and the eigenvalues of S X⁻¹ Sᵀ are 1/λ (Tayli et al.,
    2017). Modes are tracked by the correlation of their far fields.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> modes = dm.characteristic_modes(ops, count=2)
    >>> modes.modal_significance.sel(mode=1).values.round(1).tolist()  # 1 at the half-wave resonance
    [0.7, 1.0, 0.8]
    """
    builder = PerFrequency(operators, "modes")
    count = whole_number(count, "count", 1)
    if count > builder.unknowns:
        raise InputError(
            f"count is {count:,}, but a mesh of {builder.unknowns:,} unknowns has no more modes than that."
        )
    if not isinstance(track, bool | np.bool_):
        raise InputError(f"track must be True or False, not {track!r}.")

    # A tracked mode may fall far behind others. Even untracked, a degenerate family must not be cut short.
    is_chain = track and len(builder.k) > 1
    candidates = 2 * count + 16 if is_chain else count + 2 * math.isqrt(count) + 2
    cost = builder.cost(1, 2, candidates)
    if _is_compressed(builder, method, cost):
        found, cost = _compressed(builder, candidates)
    else:
        is_total = builder.holds("Z_total", "X_surface", "Z_L")
        X = builder.matrix("Z_total").imag if is_total else builder.matrix("X")
        found = builder.states(candidate_modes, (candidates, is_total), [X], cost)

    step = partial(tracked, count, builder.model.tolerance)
    name = f"tracks-{tokenize(found.name, count, is_chain)}"
    if is_chain:
        states = chained(name, step, found, builder.k)
    else:
        states = found.map_blocks(partial(step, None), name=name, meta=np.empty(0, object))
    variables = {**_VARIABLES, "correlation": _CORRELATION} if track else _VARIABLES
    mode = "mode", np.arange(1, count + 1), {"long_name": "mode"}
    return builder.result(states, variables, cost, count, bool(track), mode=mode)


def _is_compressed(builder: PerFrequency, method: str, dense: Cost) -> bool:
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"Unknown method {method!r} for modes. {suggestion(str(method), _METHODS)}")
    is_model = provenance(builder.operators, "Z_total") <= Provenance.STORED
    if method == "compressed" and not is_model:
        raise InputError(NEEDS_MODEL)
    if method != "auto" or not is_model:
        return method == "compressed"
    is_large = builder.unknowns > _LARGE or dense.memory > active_budget().limit - IDLE_BYTES
    return is_large or stored_matrix(builder.operators) is not None


def _compressed(builder: PerFrequency, count: int) -> tuple[da.Array, Cost]:
    """The candidates at each frequency, and their cost."""
    sweep, stored, waves = builder.sweep, stored_matrix(builder.operators), builder.waves(count)
    # S, its singular vectors and their currents are whole in the task that drives the solve.
    own = builder.cost(0, 0, count)
    check_fits(own.memory)
    solves = compressed_cost(sweep, waves, active_budget())
    cost = solves._replace(
        memory=solves.memory + own.memory, entries=own.entries, flops=solves.flops + own.flops
    )
    follow_cluster()
    found = da.blockwise(
        *(partial(_at_frequency, count, stored), "f", sweep.given(), "", da.from_array(sweep.k, 1), "f"),
        name=sweep.name("compressed-modes", count, stored and stored.token),
        meta=np.empty(0, object),
    )
    return found, cost


def _at_frequency(count: int, stored: StoredMatrix | None, of: Formulation, k: np.ndarray) -> Any:
    return compressed_modes(of, k.item(), count, stored)
