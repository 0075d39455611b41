"""Stored energy after a user has changed the reactance, whose slope over frequency is then unknown."""

from functools import partial

import dask.array as da
import numpy as np

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.problem import Problem, State

REASON = (
    "The reactance in the dataset's Z or Z_total is not that of its model, and the energy that the change "
    "stores is unknown. Give it as a dm.Load or a surface_impedance instead, or change Xm and Xe to match."
)
# A change counts once it is this many times the error of the stored energy.
MARGIN = 10


def fitting_energies(
    problem: Problem, states: da.Array, held: da.Array, model: da.Array, X: da.Array
) -> da.Array:
    """The forms of Xm and Xe that the dataset holds, and NaN where they lack a change in the form of X."""
    held, model = held.rechunk({0: -1}), model.rechunk({0: -1})
    fitting = partial(_fitting, problem.sweep.budget.tolerance)
    return da.blockwise(
        *(fitting, "nfe", states, "f", held, "nfe", model, "nfe", X, "fe"),
        name=problem.sweep.name("energies", states.name, held.name, model.name, X.name),
        meta=np.empty((0, 0, 0)),
    )


def _fitting(
    tolerance: float, state: State, held: np.ndarray, model: np.ndarray, X: np.ndarray
) -> np.ndarray:
    added = state.in_loads[:, np.newaxis]
    allowed = MARGIN * (tolerance + state.error) * np.abs(model + added).sum(axis=0)

    def misses(energies: np.ndarray) -> np.ndarray:
        magnetic, electric = energies + added
        return np.abs(magnetic - electric - X) > allowed

    # Xm and Xe follow a changed X, but their sum changes only if the user has seen to it.
    has_own_sum = np.abs((held - model).sum(axis=0)) > allowed
    unknown = misses(model) & (misses(held) | ~has_own_sum)
    if unknown.any():
        warn_of_accuracy(f"Q, W_m and W_e are NaN. {REASON}")
    return np.where(unknown, np.nan, held)
