"""One task at each frequency, which is given a `Radiator` and some whole matrices: for modes and bounds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from scipy.sparse import block_array, csr_array

from daskmom.graph.operators.formulation import Formulation
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.memory import active_budget, check_fits
from daskmom.graph.runtime.notices import InputError
from daskmom.kernels.spectral.radiator import Radiator

_PROBES = 4


def radiator_tasks(
    label: str, sweep: Sweep, function: Callable[..., Any], settings: tuple, need: int, arrays: Sequence[Any]
) -> da.Array:
    """`function(radiator, *settings, *matrices)` at each frequency, in tasks of `need` bytes.

    `arrays` are the loss, and R and Re Z_total times `probes`, each None unless the dataset has its own, and
    then the matrices. In place of a matrix may stand an array of objects along frequency.
    """
    check_fits(need)
    loss, *rest = arrays
    if loss is not None:
        loss = loss.map_blocks(_sparse_block, name=f"sparse-{loss.name}", meta=np.empty((0, 0, 0)))
    indexed: list[Any] = []
    for n, array in enumerate([loss, *rest]):
        indexed += array, None if array is None else ("f", f"row{n}", f"column{n}")[: array.ndim]
    reserved = partial(active_budget().reserved, need, lone=len(sweep.k) == 1)
    k = da.from_array(sweep.k, chunks=1)
    return da.blockwise(
        *(partial(_run, function, settings, reserved), "f", sweep.given(), "", k, "f", *indexed),
        align_arrays=False,
        name=sweep.name(label, settings, [getattr(array, "name", None) for array in arrays]),
        meta=np.empty(0, object),
    )


def probes(unknowns: int) -> np.ndarray:
    """A few random columns, by whose products two matrices are compared."""
    return np.random.default_rng(0).standard_normal((unknowns, _PROBES))


def times_probes(matrix: da.Array) -> da.Array:
    """The product with `probes`, at each frequency."""
    return matrix @ da.from_array(probes(matrix.shape[2]), (matrix.chunks[2], -1))


def _sparse_block(block: np.ndarray) -> csr_array:
    return csr_array(block[0])


def _run(
    function: Callable[..., Any], settings: tuple, reserved: Any, of: Formulation, k: np.ndarray, *blocks: Any
) -> Any:
    held_loss, R, total, *matrices = blocks
    if held_loss is None:
        loss = of.sparse.matrix("R_ohm", k.item()) + of.sparse.matrix("Z_L", k.item()).real
    else:
        loss = block_array(held_loss, format="csr")
    radiator = Radiator(of.space, of.sparse, of.budget, k.item(), loss)
    with reserved():
        if R is not None or total is not None:
            _check_resistance(radiator, R, total)
        return function(radiator, *settings, *map(_whole, matrices))


def _whole(blocks: Any) -> Any:
    return np.block(blocks)[0] if isinstance(blocks, list) else blocks


def _check_resistance(radiator: Radiator, R: list | None, total: list | None) -> None:
    """Refuse a resistance of the dataset's own that SᵀS and the loss, which stand in for it, contradict."""
    S = radiator.S()
    columns = probes(S.shape[1])
    radiated = S.T @ (S @ columns)
    for name, held, expected in ("R", R, radiated), ("Z_total", total, radiated + radiator.loss @ columns):
        allowed = 20 * radiator.budget.tolerance * np.linalg.norm(expected)
        if held is not None and not np.linalg.norm(np.block(held)[0] - expected) <= allowed:
            raise InputError(
                f"The resistance in the dataset's {name} is not that of its mesh and materials, from "
                "which modes and bounds take it. Add loss by surface_impedance or loads, or change R_ohm."
            )
