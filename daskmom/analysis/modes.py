"""dm.characteristic_modes: the solutions of X I = λ R I, followed across frequency."""

import math
from functools import partial

import numpy as np
import xarray as xr
from dask.base import tokenize

from daskmom.analysis.per_frequency import PerFrequency, Variable
from daskmom.errors import InputError
from daskmom.graph.core.chain import chained
from daskmom.graph.solvers.modes import candidate_modes, tracked
from daskmom.validation.numbers import whole_number

_VARIABLES = {
    "eigenvalue": Variable("1", "characteristic number", ("mode",)),
    "modal_significance": Variable("1", "modal significance", ("mode",)),
    "characteristic_angle": Variable("rad", "characteristic angle", ("mode",)),
    "I": Variable("A/m", "current coefficients", ("mode", "basis")),
    "error_estimate": Variable("1", "estimated relative error from round-off", ("mode",)),
}
_CORRELATION = Variable("1", "correlation with the far field at the previous frequency", ("mode",))


def characteristic_modes(operators: xr.Dataset, count: int = 10, *, track: bool = True) -> xr.Dataset:
    """The `count` most significant characteristic modes, lazily along frequency.

    The result holds `eigenvalue`, `modal_significance`, `characteristic_angle`, `error_estimate` and the real
    currents `I`, which radiate 1 W each. The reactance of loads and surface counts; their loss does not.

    With `track`, the modes of the first frequency keep their numbers through all crossings, and `correlation`
    tells how sure each step is. Without it, each frequency has its own most significant modes, in order, and
    can be computed alone.
    """
    builder = PerFrequency(operators, "modes")
    count = whole_number(count, "count", 1)
    if count > builder.unknowns:
        raise InputError(
            f"count is {count:,}, but a mesh of {builder.unknowns:,} unknowns has no more modes than that."
        )
    if not isinstance(track, bool | np.bool_):
        raise InputError(f"track must be True or False, not {track!r}.")

    is_total = builder.holds("Z_total", "X_surface", "Z_L")
    X = builder.matrix("Z_total").imag if is_total else builder.matrix("X")
    # A tracked mode may fall far behind others. Even untracked, a degenerate family must not be cut short.
    is_chain = track and len(builder.k) > 1
    candidates = 2 * count + 16 if is_chain else count + 2 * math.isqrt(count) + 2
    cost = builder.cost(1, 2, candidates)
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
