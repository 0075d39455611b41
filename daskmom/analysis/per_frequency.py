"""Results that take one task at each frequency, which is given a radiator and some whole matrices."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from scipy.sparse import block_array, csr_array

from daskmom.assembly.access import normalized, operator, provenance
from daskmom.assembly.dataset import build, default_chunk
from daskmom.assembly.provenance import Provenance, mark_made, own_provenance, recipe_of
from daskmom.cluster import Cost
from daskmom.errors import InputError
from daskmom.graph.operators.currents import given
from daskmom.graph.runtime.memory import check_fits, room_for, usable_memory
from daskmom.graph.runtime.threads import blas_threads
from daskmom.graph.solvers.problem import SWEEP
from daskmom.kernels.fields.spherical import wave_count
from daskmom.kernels.spectral.radiator import Body, Radiator, first_degree
from daskmom.model.model import describe, model_of
from daskmom.model.recipes import extended
from daskmom.validation.samples import MAX_DEGREE

_PROBES = 4


class Variable(NamedTuple):
    """A variable of a result, with the dimensions that follow `frequency`."""

    units: str
    long_name: str
    dims: tuple[str, ...] = ()
    dtype: type = float


class PerFrequency:
    """Builds one result of a kind from a dataset of operators."""

    def __init__(self, operators: xr.Dataset, kind: str) -> None:
        self.operators, self.kind = normalized(operators), kind
        self.model = model_of(self.operators)
        self.blank = describe(self.model, self.operators.frequency.values)
        self.k, self.unknowns = self.blank.k.values, self.blank.sizes["basis"]
        self._ka = float(self.blank.ka.max())
        if first_degree(self._ka, self.model.tolerance) >= MAX_DEGREE:
            raise InputError(
                f"At ka = {self._ka:.4g}, modes and bounds need spherical waves beyond the limit of degree "
                f"{MAX_DEGREE}. Check the mesh unit and the frequencies."
            )

    def holds(self, *names: str) -> bool:
        """Whether the dataset has values of its own for any of these operators."""
        return any(own_provenance(self.operators, name) != Provenance.PRISTINE for name in names)

    def matrix(self, name: str) -> da.Array:
        """An operator in the blocks that suit the number of frequencies."""
        chunk = self.unknowns if len(self.k) >= SWEEP else default_chunk(self.unknowns)
        return operator(self.operators, name, chunk=chunk).data

    def cost(self, matrices: int, factorizations: float, count: int = 1) -> Cost:
        """Of real matrices that are each assembled, with as many again and one more at work, and of S."""
        size, waves = self.unknowns, wave_count(first_degree(self._ka, self.model.tolerance, count))
        memory = 8 * size * (size * (2 * matrices + 1) * bool(matrices) + 6 * waves)
        flops = factorizations * size**2 * (size / 3 + waves) + 20 * size * waves * min(size, waves)
        return Cost(memory, len(self.k) * size * (size * matrices + 10 * waves), len(self.k) * flops)

    def states(
        self, function: Callable[..., Any], settings: tuple, matrices: Sequence[da.Array], cost: Cost
    ) -> da.Array:
        """`function(radiator, *settings, *matrices)` at each frequency, as an array of objects."""
        model, mesh = self.model, self.model.mesh
        check_fits(cost.memory)
        memory = usable_memory()
        body = Body(model.local, mesh.centre, mesh.radius, model.edge, model.tolerance, memory)
        shared = given(body, f"body-{model.token}")
        k = da.from_array(self.k, chunks=1, name=f"k-{tokenize(self.k)}")
        loss = self.matrix("R_ohm") + self.matrix("Z_L").real if self.holds("R_ohm", "Z_L") else None
        arrays = [self._sparse(loss), *self._probed(), *matrices]
        indexed: list[Any] = []
        for n, array in enumerate(arrays):
            indexed += array, None if array is None else ("f", f"row{n}", f"column{n}")
        names = [None if array is None else array.name for array in arrays]
        lone = len(self.k) == 1 or 2 * cost.memory > memory
        return da.blockwise(
            *(partial(_state, function, settings, cost.memory, lone), "f", shared, "", k, "f", *indexed),
            align_arrays=False,
            name=f"{self.kind}-{tokenize(model.token, self.k, settings, names)}",
            meta=np.empty(0, object),
        )

    def result(
        self, states: da.Array, variables: Mapping[str, Variable], cost: Cost, *arguments: Any, **coords: Any
    ) -> xr.Dataset:
        """The dataset of some states, each a mapping from the names of variables to their values.

        `arguments` are what the states depend on besides the operators.
        """
        result = self.blank.assign_coords(coords).assign_attrs(kind=self.kind)
        for name, (units, long_name, dims, dtype) in variables.items():
            array = da.blockwise(
                *(partial(_field, name, dtype), ("f", *dims), states, "f"),
                new_axes={dim: result.sizes[dim] for dim in dims},
                name=f"{name}-{tokenize(states.name)}",
                meta=np.empty((0,) * (1 + len(dims)), dtype),
            )
            result[name] = ("frequency", *dims), array, {"units": units, "long_name": long_name}
        result.encoding = {"model": self.model, "cost": cost}
        recipe = extended(recipe_of(self.operators, self.model), self.kind, *arguments)
        return mark_made(result, self.model, recipe)

    def probed_reactances(self) -> list[da.Array]:
        """If the reactance may have been changed: that held, and the model's X and W, times `probes`."""
        if provenance(self.operators, "Z_total") < Provenance.UNVERIFIED:
            return []
        own = build(self.model, self.blank.frequency.values, names=["X", "W"])
        return [self._times_probes(held) for held in (self.matrix("Z_total").imag, own.X.data, own.W.data)]

    def _sparse(self, matrix: da.Array | None) -> da.Array | None:
        if matrix is None:
            return None
        return matrix.map_blocks(_sparse_block, name=f"sparse-{matrix.name}", meta=np.empty((0, 0, 0)))

    def _probed(self) -> list[da.Array | None]:
        """The R and the Re Z_total that the dataset holds, times a few random columns."""
        R = self.matrix("R") if provenance(self.operators, "R") != Provenance.PRISTINE else None
        total = self.matrix("Z_total").real if self.holds("Z_total") else None
        return [None if held is None else self._times_probes(held) for held in (R, total)]

    def _times_probes(self, matrix: da.Array) -> da.Array:
        return matrix @ da.from_array(probes(self.unknowns), (matrix.chunks[2], -1))


def _sparse_block(block: np.ndarray) -> csr_array:
    return csr_array(block[0])


def probes(unknowns: int) -> np.ndarray:
    """A few random columns, by whose products two matrices are compared."""
    return np.random.default_rng(0).standard_normal((unknowns, _PROBES))


def _state(
    function: Callable[..., Any],
    settings: tuple,
    need: int,
    lone: bool,
    body: Body,
    k: np.ndarray,
    *blocks: Any,
) -> Any:
    wavenumber, (held_loss, R, total, *matrices) = k.item(), blocks
    if held_loss is None:
        loss = body.local.matrix("R_ohm", wavenumber) + body.local.matrix("Z_L", wavenumber).real
    else:
        loss = block_array(held_loss, format="csr")
    radiator = Radiator(body, wavenumber, loss)
    with room_for(need, body.memory), blas_threads(lone):
        if R is not None or total is not None:
            _check_resistance(radiator, R, total)
        return function(radiator, *settings, *(np.block(matrix)[0] for matrix in matrices))


def _check_resistance(radiator: Radiator, R: list | None, total: list | None) -> None:
    """Refuse a resistance of the dataset's own that SᵀS and the loss, which stand in for it, contradict."""
    S = radiator.S()
    columns = probes(S.shape[1])
    radiated = S.T @ (S @ columns)
    for name, held, expected in ("R", R, radiated), ("Z_total", total, radiated + radiator.loss @ columns):
        allowed = 20 * radiator.body.tolerance * np.linalg.norm(expected)
        if held is not None and not np.linalg.norm(np.block(held)[0] - expected) <= allowed:
            raise InputError(
                f"The resistance in the dataset's {name} is not that of its mesh and materials, from "
                "which modes and bounds take it. Add loss by surface_impedance or loads, or change R_ohm."
            )


def _field(name: str, dtype: type, state: Mapping[str, Any]) -> np.ndarray:
    return np.asarray(state[name], dtype)[np.newaxis]
