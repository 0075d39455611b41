"""From a dataset and a method's name to the lazy states of its solution."""

from typing import NamedTuple

import dask.array as da
import xarray as xr

from daskmom.analysis.joins import check_computed_matrix
from daskmom.assembly.access import is_pristine, operator
from daskmom.assembly.dataset import default_chunk
from daskmom.cluster import Cost
from daskmom.errors import InputError, suggestion
from daskmom.graph.runtime.memory import check_fits, usable_memory
from daskmom.graph.solvers import choice, direct
from daskmom.graph.solvers.problem import Job
from daskmom.graph.solvers.reduced import reduced_sweep
from daskmom.kernels.linalg.bands import Band, split_into_bands
from daskmom.model.model import model_of
from daskmom.model.ports.drive import Drive

METHODS = ("auto", "direct", "tiled", "reduced")


class Route(NamedTuple):
    """How a job is solved. `energies` are the model's forms of Xm and Xe, if there is a short cut to them."""

    job: Job
    method: str
    cost: Cost
    states: da.Array
    energies: da.Array | None = None


def route_of(operators: xr.Dataset, drive: Drive, method: str) -> Route:
    """The route that a user's `method` stands for, on a normalized dataset."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(str(method), METHODS)}")
    model = model_of(operators)
    check_computed_matrix(operators, model)
    job = Job(model, drive, operators.frequency.values, usable_memory())
    bands = split_into_bands(job.k, model.mesh.radius, model.tolerance)
    if method == "auto":
        method = choice.choose(job, bands if is_pristine(operators, "Z_total") else None)
    if method == "reduced":
        return _reduced(operators, job, bands)
    if method == "tiled":
        Z_total = operator(operators, "Z_total", chunk=choice.tile_chunk(job.problem.unknowns))
        return Route(job, method, choice.tiled_cost(job), direct.in_tiles(job, Z_total.data))
    cost = choice.direct_cost(job)
    check_fits(cost.memory)
    return Route(job, method, cost, _direct(operators, job))


def _direct(operators: xr.Dataset, job: Job) -> da.Array:
    chunk = default_chunk(job.problem.unknowns)
    if not is_pristine(operators, "Z_total"):
        return direct.from_blocks(job, operator(operators, "Z_total").data, is_total=True)
    if not job.is_sweep and chunk < job.problem.unknowns:
        return direct.from_blocks(job, operator(operators, "Z", chunk=chunk).data, is_total=False)
    return direct.one_task_each(job)


def _reduced(operators: xr.Dataset, job: Job, bands: list[Band]) -> Route:
    cost = choice.reduced_cost(job, bands)
    check_fits(cost.memory)
    states, energies = reduced_sweep(job, bands)
    if is_pristine(operators, "Z_total"):
        return Route(job, "reduced", cost, states, energies)
    return Route(job, "reduced", cost, direct.confirmed(job, states, operator(operators, "Z_total").data))
