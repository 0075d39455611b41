"""From a dataset and a method's name to a problem and its solver."""

from dataclasses import replace

import xarray as xr

from daskmom.analysis.joins import check_computed_matrix
from daskmom.assembly.access import operator, provenance
from daskmom.assembly.compressed import stored_matrix
from daskmom.assembly.provenance import Provenance, own_provenance
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import active_budget, check_fits
from daskmom.graph.solvers.catalogue import SOLVERS, cheapest, methods
from daskmom.graph.solvers.drive import Drive
from daskmom.graph.solvers.problem import Problem
from daskmom.model.model import model_of


def problem_of(operators: xr.Dataset, drive: Drive, *, terminated: bool = False) -> Problem:
    """Of a normalized dataset, whose own Z_total is used if it has one."""
    model = model_of(operators)
    check_computed_matrix(operators, model)
    sweep, origin = Sweep(model.formulation, operators.frequency.values), provenance(operators, "Z_total")
    stored = stored_matrix(operators) if origin == Provenance.STORED else None
    own = Problem(sweep, drive, active_budget(), stored=stored, terminated=terminated)
    # A stored Z is the model's, whose two parts can be made again where their sum has lost the loops.
    if origin == Provenance.PRISTINE or (origin == Provenance.STORED and own.is_low(sweep.k.min())):
        return own
    held = operator(operators, "Z_total").data
    return replace(own, held=held.rechunk({1: held.chunks[2]}), symmetric=origin == Provenance.STORED)


def chosen_method(problem: Problem, method: str) -> str:
    """The name of the solver that a user's `method` stands for, if that fits in memory."""
    if not isinstance(method, str) or method not in methods():
        raise InputError(f"Unknown method {method!r}. {suggestion(str(method), methods())}")
    method = cheapest(problem) if method == "auto" else method
    if SOLVERS[method].in_memory:
        check_fits(SOLVERS[method].cost(problem).memory)
    return method


def without_changed_z(operators: xr.Dataset) -> xr.Dataset:
    """Where R comes from. Resistance that a user adds to Z is loss: no far field carries its power."""
    return operators.drop_vars("Z") if own_provenance(operators, "Z") >= Provenance.UNVERIFIED else operators
