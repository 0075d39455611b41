"""dm.topology_sensitivity: what one more cut, or one less, does to an objective."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import xarray as xr

from daskmom.analysis.optimization import CURRENT
from daskmom.analysis.per_frequency import Variable
from daskmom.analysis.topology.design import Design
from daskmom.graph.solvers.topology_figures import sensitivities
from daskmom.model.kept import kept_coordinate
from daskmom.model.ports.excitations import Port

_VARIABLES = {
    "sensitivity": Variable("1", "change of the objective on removing or restoring the function", ("basis",)),
    "objective": Variable("1", "objective"),
    "I": CURRENT,
}


def topology_sensitivity(
    operators: xr.Dataset,
    port: Port,
    objective: str | Callable[[Any], Any] = "Q",
    *,
    kept: Any = None,
    region: Any = None,
    theta: float | None = None,
    phi: float | None = None,
    polarization: Any = None,
    method: str = "auto",
) -> xr.Dataset:
    """The exact change of an objective on removing each kept basis function, or restoring each removed one.

    To remove a function is to cut the metal along its edge.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`.
    port
        The feed. Its own functions cannot be removed.
    objective
        "Q", the default, "match" for the magnitude of the reflection coefficient, "realized_gain", or a
        function, as for `optimize_shape`.
    kept
        The present shape: a mask over the basis, or a result of `optimize_shape` at one frequency. By default
        all functions are kept.
    region
        Where cuts may be made: a name, a list of names, triangle numbers or a mask. By default anywhere.
    theta, phi, polarization
        For "realized_gain": the direction in radians, and optionally a polarization, as for `max_gain`.
    method
        How the currents outside `region` are solved for: "direct", "compressed" or "auto", the default.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, with ``sensitivity`` (frequency, basis), the objective after the change less
        that before; the present ``objective``; and the present current ``I`` in A/m. The sensitivity is NaN
        in the port's gap and outside the region. The coordinate ``kept`` tells where it is that of removing.

    Raises
    ------
    InputError
        If `kept` cuts the port's gap or the metal outside the region, the objective uses what cannot be
        recorded, or one frequency does not fit in a worker's memory.

    Notes
    -----
    Removing a function is an infinite load on it, and so a rank-one update of the inverse of Z (Čapek,
    Jelínek and Gustafsson, 2019). One inverse, and one product for each quadratic form, give all changes.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(8, 4)), 68e6)
    >>> found = dm.topology_sensitivity(ops, dm.Port(basis=40)).compute()
    >>> bool(found.sensitivity.min() < 0)  # some cut lowers Q
    True
    """
    design = Design(operators, "topology_sensitivity", port, region, method)
    program, mask = (
        design.traced(design.goal(objective, theta, phi, polarization)[0]),
        design.kept(kept, "kept"),
    )
    forms = len(program.quadratic)
    states, cost = design.states(sensitivities, (program, mask, design.forms.voltage), [program], 5 + forms)
    cost = cost._replace(flops=cost.flops + len(states) * (4 + 2 * forms) * float(design.free.sum()) ** 3)
    result = design.result(states, _VARIABLES, cost, program, mask)
    result.coords.update(kept_coordinate(mask))
    return result
