"""dm.solve: from operators and excitations to currents, port parameters, powers and Q."""

from collections.abc import Iterable

import dask.array as da
import xarray as xr

from daskmom.analysis.methods import chosen_method, problem_of
from daskmom.assembly.access import is_pristine, normalized, operator, provenance
from daskmom.assembly.provenance import Provenance, mark_made, own_provenance, recipe_of
from daskmom.graph.operators.forms import ENERGIES, AssembledForm, DenseForm
from daskmom.graph.solvers.catalogue import SOLVERS
from daskmom.graph.solvers.edits import fitting_energies
from daskmom.graph.solvers.problem import Problem
from daskmom.graph.solvers.solver import States
from daskmom.graph.solvers.variables import Forms, currents, variables
from daskmom.model.model import describe, model_of
from daskmom.model.ports.drive import coordinates, place
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.model.recipes import extended

_EACH = ("frequency", "excitation")
_MATRIX = ("frequency", "port", "driven_port")


# Dimensions, units and long name.
VARIABLES = {
    "I": ((*_EACH, "basis"), "A/m", "current coefficients"),
    "Z_in": (_EACH, "ohm", "input impedance"),
    "reflection": (_EACH, "1", "reflection coefficient"),
    "Y_port": (_MATRIX, "S", "admittance matrix of the ports"),
    "Z_port": (_MATRIX, "ohm", "impedance matrix of the ports"),
    "S_port": (_MATRIX, "1", "scattering matrix of the ports"),
    "P_in": (_EACH, "W", "input power"),
    "P_rad": (_EACH, "W", "radiated power"),
    "P_loss": (_EACH, "W", "lost power"),
    "efficiency": (_EACH, "1", "radiation efficiency"),
    "W_m": (_EACH, "J", "stored magnetic energy"),
    "W_e": (_EACH, "J", "stored electric energy"),
    "Q": (_EACH, "1", "quality factor"),
    "residual": (_EACH, "1", "relative residual"),
    "error_estimate": (_EACH, "1", "estimated relative error of the solve"),
    "full_solves": (("frequency",), "1", "factorizations of the whole matrix"),
}


def solve(
    operators: xr.Dataset, excitations: Port | PlaneWave | Iterable[Port | PlaneWave], *, method: str = "auto"
) -> xr.Dataset:
    """Solve Z_total I = V for each port and plane wave, lazily along frequency.

    Each excitation acts alone, while all other ports are short circuits. The result holds `I`, `P_in`,
    `P_rad`, `P_loss`, `efficiency`, `W_m`, `W_e`, `Q`, `residual`, `error_estimate` and `full_solves`,
    and with ports also `Z_in`, `reflection`, `Y_port`, `Z_port` and `S_port`.

    `method` is "direct" for one factorization at each frequency, "tiled" for a matrix that does not fit
    in memory, "reduced" for a sweep from a few factorizations, or "auto" to choose among them.
    """
    operators = normalized(operators)
    model = model_of(operators)
    drive = place(model.mesh, excitations)
    problem = problem_of(operators, drive)
    solver = SOLVERS[taken := chosen_method(problem, method)]
    solved = solver.solve(problem)
    arrays = variables(problem, solved.states, _forms(operators, problem, solved, solver.in_memory))
    labelled = {
        name: (dims, arrays[name], {"units": units, "long_name": long_name})
        for name, (dims, units, long_name) in VARIABLES.items()
        if name in arrays
    }
    solution = describe(model, operators.frequency.values).assign_coords(coordinates(model.mesh, drive))
    solution = solution.assign(labelled).assign_attrs(kind="solution", method=taken)
    if provenance(operators, "Z_total") == Provenance.CHANGED:
        solution.attrs["custom_operators"] = 1
    solution.encoding = {"model": model, "cost": solver.cost(problem), "any_method": method == "auto"}
    return mark_made(
        solution, model, extended(recipe_of(operators, model), "solution", *vars(drive).values())
    )


def _forms(operators: xr.Dataset, problem: Problem, solved: States, in_memory: bool) -> Forms:
    """The quadratic forms that the states lack, from the model or from what the dataset holds."""
    I = currents(problem, solved.states)

    def of_model(*names: str) -> da.Array:
        return AssembledForm(problem.sweep, names, spread=not (in_memory and problem.sweep.is_long))(I)

    if all(is_pristine(operators, name) for name in ENERGIES):
        energies = of_model(*ENERGIES) if solved.energies is None else solved.energies
    else:
        energies = da.stack([DenseForm(operator(operators, name).data)(I) for name in ENERGIES])
    if (total := problem.held) is None:
        return Forms(energies, None if in_memory else of_model("R"), None)
    if provenance(operators, "Z_total") >= Provenance.UNVERIFIED:
        energies = fitting_energies(
            problem, solved.states, energies, of_model(*ENERGIES), DenseForm(total.imag)(I)
        )
    # Resistance that a user adds to Z is loss: the far field of the currents does not carry its power.
    is_changed = own_provenance(operators, "Z") >= Provenance.UNVERIFIED
    R = operator(operators.drop_vars("Z") if is_changed else operators, "R").data
    return Forms(energies, DenseForm(R)(I), DenseForm(total.real - R)(I))
