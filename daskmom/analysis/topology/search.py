"""dm.optimize_shape: which cuts make the best antenna of a surface."""

from __future__ import annotations

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.optimization import CURRENT
from daskmom.analysis.per_frequency import Variable
from daskmom.analysis.solution import VARIABLES
from daskmom.analysis.topology.design import Design
from daskmom.errors import InputError
from daskmom.graph.runtime.memory import check_fits
from daskmom.graph.solvers.topology_search import Search, repeatable_structure, searched
from daskmom.model.ports.excitations import Port
from daskmom.validation.numbers import whole_number

_REAL = ("Q", "efficiency", "P_in", "P_rad", "P_loss", "W_m", "W_e")
_COMPLEX = ("Z_in", "reflection")
_VARIABLES = {
    "kept": Variable("1", "whether the function is kept", ("basis",), bool),
    "I": CURRENT,
    "objective": Variable("1", "objective"),
    "history": Variable("1", "best objective so far", ("generation",)),
    **{name: Variable(*VARIABLES[name][1:]) for name in _REAL},
    **{name: Variable(*VARIABLES[name][1:], dtype=complex) for name in _COMPLEX},
}
# The operations of equal time that annealing takes for each function and matrix in one generation.
_ANNEALING = 6e6


def optimize_shape(
    operators: xr.Dataset,
    port: Port,
    objective: str | Callable[[Any], Any] = "Q",
    *,
    seed: int = 0,
    region: Any = None,
    start: Any = None,
    theta: float | None = None,
    phi: float | None = None,
    polarization: Any = None,
    population: int = 4,
    generations: int = 6,
    method: str = "auto",
) -> xr.Dataset:
    """Search for the cuts along edges of the mesh that make an objective best.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Each frequency gets a shape of its own.
    port
        The feed. Its own functions are always kept.
    objective
        "Q", the default, for the least Q; "match" for the least reflection against the port's reference
        impedance; "realized_gain" for the most of that; or a function to minimize, such as
        ``lambda s: s.Q * (1 + abs(s.reflection) ** 2)``.

        Its argument stands for all candidates, and has ``Q``, ``Z_in``, ``reflection``, ``efficiency``,
        ``P_in``, ``P_rad``, ``P_loss``, ``W_m`` and ``W_e`` as in `solve`; ``count`` (of kept functions),
        ``area`` and ``frequency``; ``directivity``, ``gain`` and ``realized_gain``, each a function of
        ``(theta, phi, polarization=None)``; and ``linear(row)`` and ``quadratic(matrix)`` for row·I and
        Re IᴴAI. It may use arithmetic, comparisons and NumPy's common elementwise functions.
    seed
        Of the random numbers, by default 0. One seed gives one result, on any number of workers.
    region
        Where cuts may be made: a name, a list of names, triangle numbers or a mask. By default anywhere.
    start
        A mask over the basis, or an earlier result at one frequency. The result is no worse than it. By
        default the search starts from the uncut surface.
    theta, phi, polarization
        For "realized_gain": the direction in radians, and optionally a polarization, as for `max_gain`.
    population
        How many shapes are annealed side by side, by default 4. So many threads can work on one frequency.
    generations
        In how many steps they cool, by default 6. More take longer and find better shapes. With 0, only the
        local search runs.
    method
        How the currents outside `region` are solved for: "direct", "compressed" or "auto", the default.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, which is the first dimension of every variable. Each read searches anew, so
        compute or save it first. It has the coordinates of the port, so `far_field` takes it too.

        ============= ========== ==== =======
        Variable      Dimensions Unit Meaning
        ============= ========== ==== =======
        ``kept``      basis      1    false where the metal is cut; for ``kept`` of `solve`
        ``I``         basis      A/m  current coefficients
        ``objective`` none            its value for the shape
        ``history``   generation      the best objective so far, from the first local search on
        ============= ========== ==== =======

        It also has ``Q``, ``Z_in``, ``reflection``, ``efficiency``, ``P_in``, ``P_rad``, ``P_loss``, ``W_m``
        and ``W_e`` of a fresh solve, and ``realized_gain`` if that is the objective.

    Raises
    ------
    InputError
        If there is nothing to cut, the objective uses what cannot be recorded, or one frequency does not fit
        in a worker's memory.

    Warns
    -----
    AccuracyWarning
        When values are computed: if loss or an indefinite stored energy has lowered the shape's Q, or it
        radiates too little to resolve.

    Notes
    -----
    Each member of a population is annealed by the rank-one updates of `topology_sensitivity`. After each
    generation a steepest descent finds the local optimum below it, and the better half replaces the worse. No
    single cut more or less improves the result, but it need not be the best of all shapes.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(8, 4)), 68e6)  # ka = 0.8
    >>> shape = dm.optimize_shape(ops, dm.Port(basis=40), generations=3).compute()
    >>> bool(shape.Q < 1.3 * dm.min_q(ops).Q)
    True
    """
    seed = whole_number(seed, "seed", 0, 2**53)
    effort = (
        whole_number(population, "population", 1, 1000),
        whole_number(generations, "generations", 0, 10_000),
    )
    design = Design(operators, "optimize_shape", port, region, method)
    if not design.removable.any():
        raise InputError("There is nothing to cut: every function that is free lies in the port's gap.")
    function, sign = design.goal(objective, theta, phi, polarization)
    minimized, mask = (
        design.traced(lambda s: _signed(function(s), sign), guarded=True),
        design.kept(start, "start"),
    )
    figures = {name: (design.traced(attrgetter(name)),) for name in _REAL} | {
        name: tuple(design.traced(attrgetter(f"{name}.{part}")) for part in ("real", "imag"))
        for name in _COMPLEX
    }
    figures["objective"], variables = (design.traced(function),), _VARIABLES
    if design.attrs["objective"] == "realized_gain":
        figures["realized_gain"] = figures["objective"]
        variables = variables | {"realized_gain": Variable("1", "realized gain")}
    used = [minimized, *(part for parts in figures.values() for part in parts)]
    structures, cost = design.states(repeatable_structure, (minimized,), used, 4)

    count, matrices = int(design.free.sum()), 1 + len(minimized.quadratic)
    check_fits(need := 16 * count**2 * (6 + 2 * matrices))
    flops = len(structures) * (1 + effort[0] * effort[1]) * matrices * count * (12 * count**2 + _ANNEALING)
    search = Search(minimized, sign, mask[design.free], seed, *effort, figures)
    result = design.result(
        searched(design.problem, structures, search, need),
        variables,
        cost._replace(memory=max(cost.memory, need), flops=cost.flops + flops),
        *(minimized, mask, seed, effort),
        generation=("generation", np.arange(effort[1] + 1), {"long_name": "generation"}),
    )
    result.attrs["seed"] = seed
    return result


def _signed(value: Any, sign: int) -> Any:
    return value if sign > 0 else -value
