"""dm.solve: from operators and excitations to currents, port parameters, powers and Q."""

from collections.abc import Iterable

import dask.array as da
import xarray as xr

from daskmom.analysis.solving.edits import fitting_energies
from daskmom.analysis.solving.methods import Route, route_of
from daskmom.analysis.solving.variables import VARIABLES, Forms, currents, variables
from daskmom.assembly.access import is_pristine, normalized, operator, provenance
from daskmom.assembly.provenance import Provenance, mark_made, own_provenance, recipe_of
from daskmom.assembly.quadratic import quadratic_form
from daskmom.graph.operators.forms import ENERGIES, lazy_forms
from daskmom.model.model import describe, model_of
from daskmom.model.ports.drive import Drive, coordinates, place
from daskmom.model.ports.excitations import PlaneWave, Port
from daskmom.model.recipes import extended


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
    route = route_of(operators, drive, method)
    arrays = variables(route.job, route.states, _forms(operators, route))
    labelled = {
        name: (dims, arrays[name], {"units": units, "long_name": long_name})
        for name, (dims, units, long_name) in VARIABLES.items()
        if name in arrays
    }
    solution = describe(model, operators.frequency.values).assign_coords(coordinates(model.mesh, drive))
    solution = solution.assign(labelled).assign_attrs(kind="solution", method=route.method)
    if provenance(operators, "Z_total") == Provenance.CHANGED:
        solution.attrs["custom_operators"] = 1
    solution.encoding = {"model": model, "cost": route.cost, "any_method": method == "auto"}
    return mark_made(
        solution, model, extended(recipe_of(operators, model), "solution", *vars(drive).values())
    )


def solved_currents(operators: xr.Dataset, drive: Drive, method: str) -> tuple[da.Array, Route]:
    """Only I over (frequency, excitation, basis), and how it is found."""
    route = route_of(normalized(operators), drive, method)
    return currents(route.job, route.states), route


def _forms(operators: xr.Dataset, route: Route) -> Forms:
    """The quadratic forms that the states lack, from the model or from what the dataset holds."""
    job, is_tiled = route.job, route.method == "tiled"
    I = xr.DataArray(currents(job, route.states), dims=VARIABLES["I"][0])

    def of_matrix(L: xr.DataArray) -> da.Array:
        return 2 * quadratic_form(L, I).real.transpose("frequency", "excitation").data

    def of_model(names: tuple[str, ...]) -> da.Array:
        return lazy_forms(job, route.states, names, spread=is_tiled or not job.is_sweep)

    if all(is_pristine(operators, name) for name in ENERGIES):
        energies = of_model(ENERGIES) if route.energies is None else route.energies
    else:
        energies = da.stack([of_matrix(operator(operators, name)) for name in ENERGIES])
    if is_pristine(operators, "Z_total"):
        return Forms(energies, of_model(("R",))[0] if is_tiled else None, None)
    total = operator(operators, "Z_total")
    if provenance(operators, "Z_total") >= Provenance.UNVERIFIED:
        energies = fitting_energies(job, route.states, energies, of_model(ENERGIES), of_matrix(total.imag))
    # Resistance that a user adds to Z is loss: the far field of the currents does not carry its power.
    is_changed = own_provenance(operators, "Z") >= Provenance.UNVERIFIED
    R = operator(operators.drop_vars("Z") if is_changed else operators, "R")
    return Forms(energies, of_matrix(R), of_matrix(total.real - R))
