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
from daskmom.analysis.substructure import added, compressed_tasks, dense_cost, is_compressed, own_cost
from daskmom.errors import InputError
from daskmom.graph.core.chain import chained
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.modes import candidate_modes, compressed_modes, tracked
from daskmom.graph.solvers.substructure_modes import compressed_substructure_modes, substructure_modes
from daskmom.model.regions import Region, region_of
from daskmom.validation.numbers import whole_number

_VARIABLES = {
    "eigenvalue": Variable("1", "characteristic number", ("mode",)),
    "modal_significance": Variable("1", "modal significance", ("mode",)),
    "characteristic_angle": Variable("rad", "characteristic angle", ("mode",)),
    "I": Variable("A/m", "current coefficients", ("mode", "basis")),
    "error_estimate": Variable("1", "estimated relative error from round-off", ("mode",)),
}
_CORRELATION = Variable("1", "correlation with the far field at the previous frequency", ("mode",))


def characteristic_modes(
    operators: xr.Dataset, count: int = 10, *, track: bool = True, method: str = "auto", region: Any = None
) -> xr.Dataset:
    """The most significant characteristic modes: the solutions of X I = λ R I whose λ is nearest to zero.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. The reactance of loads and surface counts; their loss does
        not.
    count
        How many modes, from 1 to the number of free unknowns. The default is 10.
    track
        If true, the default, the modes of the first frequency keep their numbers through all crossings, and
        each frequency depends on those before it. If false, each frequency has its own most significant
        modes, in order, and can be computed alone.
    method
        "direct" for a dense factorization of X, "compressed" for the factorization that `solve` has under
        that name, or "auto", the default, which takes the second for a large mesh or a compressed store.
    region
        A region's name, a list of names, triangle numbers or a mask of triangles. The current is then free in
        the functions that touch it and induced elsewhere, which gives substructure modes. By default all of
        it is free.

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

        With a region, ``I`` is real in the region and complex elsewhere, and the coordinate ``in_region``
        marks the free functions.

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
    2017). Modes are tracked by the correlation of their far fields. With a region, the currents are I = T a,
    and the problem is that of the Schur complement TᴴZT, with S T in place of S.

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
    part = region_of(builder.model.mesh, region)
    if part and count > (free := int(part.free.sum())):
        raise InputError(
            f"count is {count:,}, but the region has no more modes than free functions, which are {free:,}. "
            f"Give count={free} or less, or refine the mesh there."
        )
    if not isinstance(track, bool | np.bool_):
        raise InputError(f"track must be True or False, not {track!r}.")

    # A tracked mode may fall far behind others. Even untracked, a degenerate family must not be cut short.
    is_chain = track and len(builder.k) > 1
    candidates = 2 * count + 16 if is_chain else count + 2 * math.isqrt(count) + 2
    if part is None or part.free.all():
        found, cost = _of_whole(builder, candidates, method)
    else:
        found, cost = _of_region(builder, candidates, method, part)

    step = partial(tracked, count, builder.model.tolerance)
    name = f"tracks-{tokenize(found.name, count, is_chain)}"
    if is_chain:
        states = chained(name, step, found, builder.k)
    else:
        states = found.map_blocks(partial(step, None), name=name, meta=np.empty(0, object))
    variables = {**_VARIABLES, "correlation": _CORRELATION} if track else _VARIABLES
    mode = "mode", np.arange(1, count + 1), {"long_name": "mode"}
    if part:
        variables = {**variables, "I": variables["I"]._replace(dtype=complex)}
    return builder.result(states, variables, cost, count, bool(track), region=part, mode=mode)


def _of_whole(builder: PerFrequency, count: int, method: str) -> tuple[da.Array, Cost]:
    """The candidates at each frequency, and their cost."""
    cost = builder.cost(1, 2, count)
    if is_compressed(builder, method, cost):
        # S, its singular vectors and their currents are whole in the task that drives the solve.
        return compressed_tasks(
            builder, compressed_modes, (count,), builder.waves(count), builder.cost(0, 0, count)
        )
    is_total, X = _reactance(builder)
    return builder.states(candidate_modes, (count, is_total), [X], cost), cost


def _of_region(builder: PerFrequency, count: int, method: str, region: Region) -> tuple[da.Array, Cost]:
    """The same for substructure modes."""
    waves = builder.cost(0, 0, count)
    # X in blocks and whole, and a part of it on its way into Z.
    cost = added(dense_cost(builder, region, 16, 1), waves)
    if is_compressed(builder, method, cost):
        own, columns = added(own_cost(builder, region, 1), waves), int(region.free.sum())
        return compressed_tasks(builder, compressed_substructure_modes, (count, region.free), columns, own)
    is_total, X = _reactance(builder)
    return builder.states(substructure_modes, (count, is_total, region.free), [X], cost), cost


def _reactance(builder: PerFrequency) -> tuple[bool, da.Array]:
    """Whether it includes that of loads and surface, and X."""
    is_total = builder.holds("Z_total", "X_surface", "Z_L")
    return is_total, builder.matrix("Z_total").imag if is_total else builder.matrix("X")
