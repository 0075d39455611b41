"""dm.pareto: the trade-off between two of Q, dissipation factor and directivity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.optimization import CURRENT, Optimization, direction_of
from daskmom.analysis.per_frequency import Variable
from daskmom.errors import InputError, suggestion
from daskmom.graph.solvers.fronts import OBJECTIVES, front_state
from daskmom.validation.numbers import finite_number, whole_number

_MOST_POINTS = 1000
_ALONG = ("optimum",)
_MEANINGS = {
    "Q": "radiation Q",
    "dissipation_factor": "ratio of lost to radiated power",
    "directivity": "directivity",
}


def pareto(
    operators: xr.Dataset,
    objectives: Sequence[str],
    count: int = 20,
    *,
    theta: float | None = None,
    phi: float | None = None,
    polarization: Any = None,
    up_to: float | None = None,
    region: Any = None,
    method: str = "auto",
) -> xr.Dataset:
    """The Pareto front of two objectives: the currents that no other beats in both.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. The dissipation factor needs a resistance on every
        triangle of the region.
    objectives
        Two of "Q", "dissipation_factor" and "directivity". All are per radiated power, so that Q is the
        radiation Q also on a lossy surface. A lossless tuning element is assumed.
    count
        How many points, at least 2. The default is 20.
    theta, phi, polarization
        For the directivity: its direction in radians and its polarization, as for `max_gain`.
    up_to
        The Q at which the front ends, or the dissipation factor if Q is no objective. Directivity has no
        bound, so by default its front ends at 100 times the least value. The third front is whole by default.
    region, method
        Where the current is free, and how it is found elsewhere, as for `min_q`.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency. The dimension ``optimum`` runs in about equal steps along the front, from the
        best of the first objective to the best of the second. Over (frequency, optimum) there are the two of
        ``Q``, ``dissipation_factor`` and ``directivity``, a current ``I`` in A/m that attains both and
        radiates 1 W, and the ``error_estimate`` of the optimum, which is its duality gap and round-off.

    Raises
    ------
    InputError
        If the dissipation factor meets a perfect conductor, or one frequency does not fit in memory.

    Warns
    -----
    AccuracyWarning
        When values are computed: if ``error_estimate`` exceeds the tolerance, or the front is NaN because the
        stored energy is indefinite or `up_to` is too low.

    See Also
    --------
    daskmom.plot.pareto

    Notes
    -----
    Each point is an `optimal_current` for one objective with a limit on the other (the ε-constraint method),
    which also finds the straight parts of a front that weighted sums would skip.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.plate(1, 0.5, cells=(12, 6)), 42.676e6, surface_impedance=1.0)
    >>> front = dm.pareto(ops, ("Q", "dissipation_factor"), count=3).compute()
    >>> round(front.Q.min().item(), 1), round(front.dissipation_factor.min().item(), 3)
    (37.9, 0.135)
    """
    builder = Optimization(operators, "pareto", region, method)
    names, count = _checked_objectives(objectives), whole_number(count, "count", 2, _MOST_POINTS)
    up_to = None if up_to is None else finite_number(up_to, "up_to", positive=True)
    direction: tuple = ()
    attrs: dict[str, Any] = {}
    if "directivity" in names:
        if theta is None or phi is None:
            raise InputError("A front of directivity needs its direction: give theta and phi, in radians.")
        direction, attrs = direction_of(builder.model, theta, phi, polarization)
    elif any(each is not None for each in (theta, phi, polarization)):
        raise InputError("theta, phi and polarization are for a front of directivity, which this is not.")
    if "dissipation_factor" in names:
        builder.check_loss()

    settings, entry = (names, count, up_to, direction), 16 if direction else 8
    tasks = builder.tasks(
        front_state, settings, ("Xm", "Xe") * ("Q" in names), programs=count, bytes_per_entry=entry
    )
    variables = {name: Variable("1", _MEANINGS[name], _ALONG) for name in names} | {
        "I": CURRENT._replace(dims=(*_ALONG, "basis")),
        "error_estimate": Variable("1", "duality gap and estimated round-off, relative", _ALONG),
    }
    optimum = "optimum", np.arange(count), {"long_name": "point of the front"}
    result = builder.labelled(tasks, variables, *settings, optimum=optimum)
    return result.assign_attrs(
        attrs, objectives=" ".join(names), **({} if up_to is None else {"up_to": up_to})
    )


def _checked_objectives(objectives: Any) -> tuple[str, str]:
    if not (isinstance(objectives, list | tuple) and len(objectives) == 2):
        raise InputError(
            f'objectives must be two names, such as ("Q", "directivity"), not {objectives!r:.80}.'
        )
    for name in objectives:
        if not isinstance(name, str) or name not in OBJECTIVES:
            raise InputError(f"Unknown objective {name!r:.60}. {suggestion(str(name), OBJECTIVES)}")
    if objectives[0] == objectives[1]:
        raise InputError(f"A front needs two different objectives, but both are {objectives[0]!r}.")
    return objectives[0], objectives[1]
