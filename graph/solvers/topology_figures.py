"""The tasks that end in variables: a map of sensitivities, and the fresh solve of a shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daskmom.graph.runtime.notices import warn_of_accuracy
from daskmom.graph.solvers.bounds import LEAST_EFFICIENCY
from daskmom.graph.solvers.drive import spread
from daskmom.graph.solvers.problem import Problem, faintest_form, spoiled
from daskmom.graph.solvers.topology_structure import ENERGIES, Layout, Objective, Structure, structure_of
from daskmom.graph.solvers.variables import resolved
from daskmom.kernels.linalg.dense import DenseFactorization
from daskmom.kernels.spectral.radiator import Radiator
from daskmom.kernels.topology.tableau import Elimination

Figures = Mapping[str, tuple[Objective, ...]]


def sensitivities(
    radiator: Radiator, layout: Layout, objective: Objective, kept: np.ndarray, voltage: complex, *arrays: Any
) -> dict[str, Any]:
    """The change of the objective on flipping each function."""
    structure = structure_of(radiator, layout, *arrays)
    system, kept = structure.system(objective), kept[layout.free]
    elimination, tolerance = Elimination(system, kept), radiator.budget.tolerance
    if not (error := elimination.error) <= tolerance:
        warn_of_accuracy(spoiled(radiator.k * radiator.space.radius, error, tolerance, "round-off"))
    changes = np.empty(len(kept))
    changes[elimination.order], present = elimination.diagonal().trials(system.shape(kept, objective.program))
    sensitivity = spread(np.where(system.removable, changes - present, np.nan), structure.free, np.nan)
    I = structure.currents(elimination.currents)
    if (system.linear[0] @ elimination.currents).real < faintest_form(
        radiator.space, radiator.budget, radiator.k, I
    ):
        warn_of_accuracy(
            f"{structure.place}, the shape takes too little power for the tolerance to resolve, as when a "
            "source is shielded. Compare with the sensitivity at a smaller tolerance."
        )
    return {"sensitivity": sensitivity, "objective": present, "I": voltage * I}


def solved_shape(
    problem: Problem, structure: Structure, kept: np.ndarray, objective: Objective, figures: Figures
) -> dict[str, Any]:
    """The currents and figures of a shape. A complex figure has a program for each of its parts."""
    whole, I = structure.whole, np.zeros(len(kept), complex)
    solved = DenseFactorization(whole.Z[np.ix_(kept, kept)]).solve(whole.linear[:1, kept].T)
    I[kept] = solved.currents[:, 0]
    found: dict[str, Any] = {}
    for name, parts in figures.items():
        values = [structure.system(part).objective(kept, I, part.program) for part in parts]
        found[name] = complex(*values) if len(values) == 2 else values[0]
    state = problem.state(structure.k, solved._replace(currents=structure.currents(I)[:, None]), None)
    resolved(state, np.array([2 * found["P_rad"]]))
    if energies := [structure.quadratic[label] for label in objective.quadratic if label in ENERGIES]:
        _warn_of_energy(structure, sum(energies), found["efficiency"], "loss" in objective.quadratic)
    return found | {"I": state.I[0], "kept": spread(kept, structure.free, True)}


def _warn_of_energy(structure: Structure, W: Any, efficiency: float, knows_loss: bool) -> None:
    """Of the two ways in which a search can lower Q without finding a better antenna."""
    try:
        np.linalg.cholesky(W)
    except np.linalg.LinAlgError:
        warn_of_accuracy(
            f"{structure.place}, W is indefinite: stored energy loses its meaning on a structure this large "
            "against the wavelength. The shape's Q may be far lower than its bandwidth bears out."
        )
    if efficiency < LEAST_EFFICIENCY and not knows_loss:
        warn_of_accuracy(
            f"{structure.place}, the shape loses more power than it radiates (see `efficiency`), so loss has "
            "lowered its Q. For the radiation Q, use objective=lambda s: s.Q / s.efficiency."
        )
