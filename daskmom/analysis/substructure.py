"""The currents that a region controls at each frequency, and the methods for them and for modes."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from daskmom.analysis.per_frequency import PerFrequency
from daskmom.assembly.access import is_unchanged
from daskmom.assembly.compressed import stored_matrix
from daskmom.errors import InputError, suggestion
from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.runtime.memory import IDLE_BYTES, active_budget, check_fits
from daskmom.graph.runtime.progress import follow_cluster
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.compressed.cost import compressed_cost
from daskmom.graph.solvers.compressed.solver import NEEDS_MODEL
from daskmom.graph.solvers.compressed.substructure import compressed_substructure
from daskmom.graph.solvers.substructure import dense_substructure
from daskmom.model.regions import Region

_METHODS = ("auto", "direct", "compressed")
# From so many unknowns on, a dense factorization takes more than twice as long.
_LARGE = 25_000
# So many complex arrays of the size of T exist while it is solved for.
_COPIES = 8


def substructures(
    builder: PerFrequency, region: Region, method: str, names: Sequence[str]
) -> tuple[da.Array, Cost]:
    """One Substructure for each frequency, as a 1-D array of objects, and what it costs.

    `names` are those of its forms, among X, Xm and Xe. They lack what loads and surface add.
    """
    names, free = tuple(names), region.free
    cost = dense_cost(builder, region, 16 + 8 * len(names), len(names))
    if is_compressed(builder, method, cost, names) and not free.all():
        own = own_cost(builder, region, len(names))
        return compressed_tasks(builder, compressed_substructure, (free, names), int(free.sum()), own)
    check_fits(cost.memory)
    reserved = partial(active_budget().reserved, cost.memory, lone=len(builder.k) == 1)
    matrices = [builder.matrix(name) for name in ("Z_total", *names)]
    function = partial(dense_substructure, free, names, reserved)
    name = builder.sweep.name("substructure", free, names, [matrix.name for matrix in matrices])
    return _tasks(builder, function, name, matrices), cost


def check_method(method: Any, kind: str) -> None:
    """Refuse a user's method that this kind of result does not have."""
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"Unknown method {method!r} for {kind}. {suggestion(str(method), _METHODS)}")


def is_compressed(builder: PerFrequency, method: str, dense: Cost, names: Sequence[str] = ()) -> bool:
    """Whether a user's `method` stands for the compressed one, for Z_total and these other operators."""
    check_method(method, builder.kind)
    is_model = is_unchanged(builder.operators, "Z_total", *names)
    if method == "compressed" and not is_model:
        raise InputError(NEEDS_MODEL)
    if method != "auto" or not is_model:
        return method == "compressed"
    is_large = builder.unknowns > _LARGE or dense.memory > active_budget().limit - IDLE_BYTES
    return is_large or stored_matrix(builder.operators) is not None


def dense_cost(builder: PerFrequency, region: Region, held: int, forms: int) -> Cost:
    """Of T and some forms, beside matrices that take `held` bytes for each entry."""
    size, count = builder.unknowns, int(region.free.sum())
    rest, frequencies = size - count, len(builder.k)
    memory = held * size**2 + 32 * rest**2 + 16 * count * (_COPIES * rest + (3 + forms) * count)
    flops = frequencies * (rest**2 * (4 / 3 * rest + 24 * count) + 4 * forms * size**2 * count)
    entries = frequencies * size**2 * (1 + (forms > 1))
    return Cost(memory, entries, flops + _product_flops(builder, region, forms))


def own_cost(builder: PerFrequency, region: Region, forms: int) -> Cost:
    """The same of the task that drives a compressed solve, without that solve."""
    memory = 16 * _COPIES * builder.unknowns * int(region.free.sum())
    return Cost(memory, 0, _product_flops(builder, region, 2 + 2 * forms))


def added(one: Cost, other: Cost) -> Cost:
    """Of two parts of one task."""
    return Cost._make(a + b for a, b in zip(one, other, strict=True))


def compressed_tasks(
    builder: PerFrequency, function: Callable[..., Any], settings: tuple, columns: int, own: Cost
) -> tuple[da.Array, Cost]:
    """`function(*settings, stored blocks, formulation, k)` at each frequency, and its cost.

    It solves for so many `columns`, and the task that drives the solve has its `own` cost besides.
    """
    check_fits(own.memory)
    stored = stored_matrix(builder.operators)
    solves = compressed_cost(builder.sweep, columns, active_budget())
    follow_cluster()
    name = builder.sweep.name(function.__name__.replace("_", "-"), *settings, stored and stored.token)
    return _tasks(builder, partial(function, *settings, stored), name, []), added(solves, own)


def _product_flops(builder: PerFrequency, region: Region, count: int) -> float:
    """Of some products TᴴT."""
    return len(builder.k) * count * 8.0 * builder.unknowns * int(region.free.sum()) ** 2


def _tasks(
    builder: PerFrequency, function: Callable[..., Any], name: str, matrices: list[da.Array]
) -> da.Array:
    indexed = [each for n, A in enumerate(matrices) for each in (A, ("f", f"row{n}", f"column{n}"))]
    return da.blockwise(
        *(partial(_at_frequency, function), "f", builder.sweep.given(), "", da.from_array(builder.k, 1), "f"),
        *indexed,
        align_arrays=False,
        name=name,
        meta=np.empty(0, object),
    )


def _at_frequency(function: Callable[..., Any], of: Formulation, k: np.ndarray, *matrices: Any) -> Any:
    return function(of, k.item(), *matrices)
