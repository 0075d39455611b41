"""Results that take one task at each frequency, which is given a radiator and some whole matrices."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.results import result_of
from daskmom.assembly.access import normalized, operator, provenance
from daskmom.assembly.dataset import build
from daskmom.assembly.provenance import Provenance, own_provenance, recipe_of
from daskmom.errors import InputError
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.resources import Cost
from daskmom.graph.solvers.per_frequency import radiator_tasks, times_probes
from daskmom.graph.solvers.variables import from_states
from daskmom.kernels.fields.spherical import MAX_DEGREE, wave_count
from daskmom.kernels.spectral.radiator import first_degree
from daskmom.model.model import model_of
from daskmom.model.regions import Region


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
        self.sweep = Sweep(self.model.formulation, self.operators.frequency.values)
        self.k, self.unknowns = self.sweep.k, len(self.sweep.space)
        self._recipe = recipe_of(self.operators, self.model)
        self._ka = float(self.k.max() * self.sweep.space.radius)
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
        chunk = self.unknowns if self.sweep.is_long else self.sweep.chunk
        return operator(self.operators, name, chunk=chunk).data

    def waves(self, count: int) -> int:
        """How many spherical waves are likely to be enough for so many modes."""
        return wave_count(first_degree(self._ka, self.model.tolerance, count))

    def cost(self, matrices: int, factorizations: float, count: int = 1) -> Cost:
        """Of real matrices that are each assembled, with as many again and one more at work, and of S."""
        size, waves = self.unknowns, self.waves(count)
        memory = 8 * size * (size * (2 * matrices + 1) * bool(matrices) + 6 * waves)
        flops = factorizations * size**2 * (size / 3 + waves) + 20 * size * waves * min(size, waves)
        return Cost(memory, len(self.k) * size * (size * matrices + 10 * waves), len(self.k) * flops)

    def states(
        self, function: Callable[..., Any], settings: tuple, matrices: Sequence[da.Array], cost: Cost
    ) -> da.Array:
        """`function(radiator, *settings, *matrices)` at each frequency, as an array of objects."""
        loss = self.matrix("R_ohm") + self.matrix("Z_L").real if self.holds("R_ohm", "Z_L") else None
        R = times_probes(self.matrix("R")) if provenance(self.operators, "R") != Provenance.PRISTINE else None
        total = times_probes(self.matrix("Z_total").real) if self.holds("Z_total") else None
        return radiator_tasks(
            self.kind, self.sweep, function, settings, cost.memory, [loss, R, total, *matrices]
        )

    def uses_own_values(self, *, is_known: bool) -> None:
        """The result depends on more than its labels tell. A user's lazy array is not known by its values."""
        self._recipe = self._recipe._replace(is_described=False) if self._recipe and is_known else None

    def result(
        self,
        states: da.Array,
        variables: Mapping[str, Variable],
        cost: Cost,
        *arguments: Any,
        region: Region | None = None,
        **coords: Any,
    ) -> xr.Dataset:
        """The dataset of some states, each a mapping from the names of variables to their values, or None.

        `arguments` are what the states depend on besides the operators and the `region`.
        """
        if region:
            arguments, coords = (*arguments, region.free), coords | region.coords
        found, sizes = {}, {"basis": self.unknowns} | {dim: len(coord[1]) for dim, coord in coords.items()}
        for name, (units, long_name, dims, dtype) in variables.items():
            shape = [sizes[dim] for dim in dims]
            array = from_states(name, partial(_value_of, name, shape, dtype), states, shape, dtype=dtype)
            found[name] = ("frequency", *dims), array, units, long_name
        result = result_of(
            self.model, self.sweep.frequency, self.kind, found, coords, self._recipe, arguments
        )
        result.attrs |= region.attrs if region else {}
        result.encoding["cost"] = cost
        return result

    def probed_reactances(self) -> da.Array | None:
        """Where the reactance may be changed: Im Z_total, Xm, Xe and the model's X and W times `probes`."""
        if provenance(self.operators, "Z_total") < Provenance.UNVERIFIED:
            return None
        own = build(self.model, self.sweep.frequency, names=["X", "W"])
        held = self.matrix("Z_total").imag, self.matrix("Xm"), self.matrix("Xe"), own.X.data, own.W.data
        return da.concatenate([times_probes(each).rechunk({1: -1}) for each in held], axis=2)


def _value_of(name: str, shape: list[int], dtype: type, state: Mapping[str, Any] | None) -> Any:
    if state is not None:
        return state[name]
    return np.full(shape, False if dtype is bool else np.inf if name == "error_estimate" else np.nan)
