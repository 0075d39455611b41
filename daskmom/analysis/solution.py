"""dm.solve: from operators and excitations to currents, port parameters, powers and Q."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.methods import chosen_method, problem_of, without_changed_z
from daskmom.analysis.results import result_of
from daskmom.assembly.access import is_pristine, is_unchanged, normalized, operator, provenance
from daskmom.assembly.provenance import Provenance, recipe_of
from daskmom.errors import InputError
from daskmom.graph.operators.forms import ENERGIES, AssembledForm, DenseForm
from daskmom.graph.solvers.catalogue import SOLVERS
from daskmom.graph.solvers.edits import fitting_energies
from daskmom.graph.solvers.problem import Problem, submatrix
from daskmom.graph.solvers.solver import Solver, States
from daskmom.graph.solvers.split_forms import far_field_power, split_energies
from daskmom.graph.solvers.variables import currents, variables, whole_currents
from daskmom.model.kept import kept_coordinate, kept_of
from daskmom.model.model import model_of
from daskmom.model.ports.drive import coordinates, place
from daskmom.model.ports.excitations import PlaneWave, Port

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
    "I_port": ((*_EACH, "port"), "A", "current through the port"),
    "P_in": (_EACH, "W", "input power"),
    "P_rad": (_EACH, "W", "radiated power"),
    "P_loss": (_EACH, "W", "lost power"),
    "P_terminations": (_EACH, "W", "power lost in the terminations of ports that are not driven"),
    "efficiency": (_EACH, "1", "radiation efficiency"),
    "W_m": (_EACH, "J", "stored magnetic energy"),
    "W_e": (_EACH, "J", "stored electric energy"),
    "Q": (_EACH, "1", "quality factor"),
    "residual": (_EACH, "1", "relative residual"),
    "error_estimate": (_EACH, "1", "estimated relative error of the solve"),
    "full_solves": (("frequency",), "1", "factorizations of the whole matrix"),
}


def solve(
    operators: xr.Dataset,
    excitations: Port | PlaneWave | Iterable[Port | PlaneWave],
    *,
    method: str = "auto",
    terminated: bool = False,
    kept: Any = None,
) -> xr.Dataset:
    """Solve Z_total I = V for each port and plane wave.

    Each excitation acts alone, while all other ports are short circuits, or else `terminated`.

    Parameters
    ----------
    operators
        From `daskmom.operators` or `daskmom.open`. Matrices that it holds are used, also changed ones.
    excitations
        A `Port` or a `PlaneWave`, or a list of them. All share one factorization.
    method
        "direct" for one dense factorization at each frequency, "tiled" for the same from disk, "reduced" for
        a sweep from a few factorizations, "compressed" for a large mesh, or "auto", the default, to choose
        among them by memory and work. The result's ``attrs["method"]`` tells which was taken.
    terminated
        Whether each port has its reference impedance in series, as the elements of an array have. The
        currents then radiate the embedded element patterns, and ``attrs["terminated"]`` is 1. A port's
        voltage is that of its source. To the driven port, the other ports' terminations are loads.
    kept
        A shape: a mask over the basis, or a result of `optimize_shape` at one frequency. The other functions
        are removed at all frequencies, which cuts the metal along their edges. ``I`` is zero there, and the
        result has the coordinate ``kept``. By default all functions are kept.

    Returns
    -------
    xarray.Dataset
        Lazy along frequency, which is the first dimension of every variable. Each read solves anew, so
        compute or save together what you need. Those from ``Z_in`` on are present only with a port.

        ===================== ================= ==== =======
        Variable              Dimensions        Unit Meaning
        ===================== ================= ==== =======
        ``I``                 excitation, basis A/m  current coefficients
        ``P_in``              excitation        W    power that the port delivers or the wave gives up
        ``P_rad``, ``P_loss`` excitation        W    radiated power, and that lost in surface and loads
        ``efficiency``        excitation        1    P_rad/(P_rad + P_loss)
        ``W_m``, ``W_e``      excitation        J    stored magnetic and electric energy, sound for ka < 1
        ``Q``                 excitation        1    2ω max(W_m, W_e)/(P_rad + P_loss)
        ``residual``          excitation        1    ‖V − Z_total I‖/‖V‖; estimated where Z is not formed
        ``error_estimate``    excitation        1    relative error that the solve adds to the operators'
        ``full_solves``       none              1    factorizations of the whole matrix
        ``Z_in``              excitation        Ω    input impedance; NaN for a wave
        ``reflection``        excitation        1    (Z_in − Z_ref*)/(Z_in + Z_ref); NaN for a wave
        ``Y_port``            port, driven_port S    admittance matrix
        ``Z_port``            port, driven_port Ω    impedance matrix
        ``S_port``            port, driven_port 1    scattering matrix
        ===================== ================= ==== =======

        The last three are those of the antenna, however it is terminated. Terminated ports add ``I_port``
        (excitation, port), their currents in A, and ``P_terminations`` (excitation), the part of ``P_loss``
        that the ports absorb which are not driven.

    Raises
    ------
    InputError
        If no edges fit a port, two ports share a gap, a direct or reduced solve does not fit in memory,
        a compressed one meets a changed matrix, or `kept` cuts a port's gap.

    Warns
    -----
    MeshWarning
        If a gap cannot drive the antenna, as when current flows around its end.
    AccuracyWarning
        When values are computed: if ``error_estimate`` exceeds the tolerance, the currents radiate too little
        to resolve, or a changed reactance leaves the stored energies unknown.

    Notes
    -----
    A direct solve is a complex symmetric Cholesky factorization, in mixed precision with iterative refinement
    where that pays, and a pivoted LU where it fails. A tiled solve factorizes out of core. A reduced sweep
    interpolates Z between Chebyshev nodes, and projects it on a reduced basis of currents (Galerkin's method)
    that grows until the error estimate is within the tolerance. A compressed solve is GMRES on a hierarchical
    low-rank Z, preconditioned by a rough low-rank Cholesky factor. At low frequency, every method keeps the
    magnetic and electric parts of Z apart, by a loop-tree decomposition.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), [130e6, 140e6, 150e6])
    >>> solution = dm.solve(ops, dm.Port(at=(0, 0, 0), direction=(1, 0, 0)))
    >>> solution.Z_in.sel(excitation=0).values.round().tolist()  # a dipole through its resonance, in Ω
    [(54-60j), (69-8j), (89+44j)]
    """
    operators = normalized(operators)
    model = model_of(operators)
    drive = place(model.mesh, excitations, is_cut=kept is not None)
    if not isinstance(terminated, bool | np.bool_):
        raise InputError(f"terminated must be True or False, not {terminated!r}.")
    problem = problem_of(operators, drive, terminated=bool(terminated and drive.is_port.any()))
    if (kept := kept_of(model, drive, kept)) is not None:
        problem = problem.restricted(kept)
    solver = SOLVERS[taken := chosen_method(problem, method)]
    solved = solver.solve(problem)
    arrays = variables(problem, solved.states, *_forms(operators, problem, solved, solver, kept))
    coords, recipe = coordinates(model.mesh, drive), recipe_of(operators, model)
    arguments = [*vars(drive).values(), *["terminated"] * problem.terminated]
    if kept is not None:
        arrays["I"] = whole_currents(problem, solved.states, kept)
        coords, arguments = coords | kept_coordinate(kept), [*arguments, "kept", kept]
    found = {name: (row[0], arrays[name], *row[1:]) for name, row in VARIABLES.items() if name in arrays}
    solution = result_of(model, problem.sweep.frequency, "solution", found, coords, recipe, arguments)
    solution.attrs["method"] = taken
    if problem.terminated:
        # The count tells later analyses whether a selection has cut ports away.
        solution.attrs |= {"terminated": 1, "port_count": len(drive.gaps)}
    if provenance(operators, "Z_total") == Provenance.CHANGED:
        solution.attrs["custom_operators"] = 1
    solution.encoding |= {"cost": solver.cost(problem), "any_method": method == "auto"}
    return solution


def _forms(
    operators: xr.Dataset, problem: Problem, solved: States, solver: Solver, kept: np.ndarray | None
) -> tuple[Any, ...]:
    """The forms that `variables` needs and the states lack, from the model or from what the dataset holds."""
    I, in_memory = currents(problem, solved.states), solver.in_memory
    is_split = solver.is_split(problem, problem.sweep.k.min())

    def of_model(*names: str) -> da.Array:
        return AssembledForm(problem.sweep, names, spread=not (in_memory and problem.sweep.is_long))(I)

    def held(dataset: xr.Dataset, name: str) -> da.Array:
        matrix = operator(dataset, name).data
        return matrix if kept is None else submatrix(matrix, kept)

    if is_split and is_unchanged(operators, *ENERGIES):
        energies = split_energies(problem, solved.states)
    elif all(is_pristine(operators, name) for name in ENERGIES):
        energies = of_model(*ENERGIES) if solved.energies is None else solved.energies
    else:
        energies = da.stack([DenseForm(held(operators, name))(I) for name in ENERGIES])
    if is_split:
        return energies, far_field_power(problem, solved.states), None
    if (total := problem.held) is None:
        return energies, None if in_memory else of_model("R"), None
    if provenance(operators, "Z_total") >= Provenance.UNVERIFIED:
        energies = fitting_energies(
            problem, solved.states, energies, of_model(*ENERGIES), DenseForm(total.imag)(I)
        )
    R = held(without_changed_z(operators), "R")
    return energies, DenseForm(R)(I), DenseForm(total.real - R)(I)
