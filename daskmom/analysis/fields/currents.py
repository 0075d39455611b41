"""The currents that a field is computed from, and the labels that it inherits from them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.joins import check_computed_join
from daskmom.analysis.results import Variables, result_of
from daskmom.assembly.access import normalized
from daskmom.errors import InputError
from daskmom.graph.core.layer import unfused
from daskmom.graph.operators.sweep import Sweep
from daskmom.graph.runtime.resources import Cost
from daskmom.model.model import Model, model_of
from daskmom.model.recipes import Recipe, hashed, identity_of

_MESH_DIMS = ("test", "xyz", "node", "triangle", "corner")
_FEED_DIMS = ("port", "xyz", "basis")
_BESIDE = ("P_in", "P_rad", "P_loss", "Z_in")
_OF_SWEEP = ("frequency", "k", "ka")
# Real operations in applying two complex components to one coefficient.
_PRODUCT = 16
_FREE = Cost(0, 0, 0)


@dataclass(frozen=True, eq=False)
class Currents:
    """`values` lie along `dims`, which are frequency and the cases, and then along the basis or the waves."""

    dataset: xr.Dataset
    model: Model
    values: da.Array
    dims: tuple[Any, ...]
    coords: dict[Any, xr.Variable]
    name: str

    @property
    def recipe(self) -> Recipe | None:
        """Of the values and of what is read beside them, unless any comes from a user's own graph."""
        held = self.dataset.variables
        parts = [
            identity_of(self.dataset, name)
            if held[name].chunks
            else hashed(held[name].dims, held[name].values)
            for name in (self.name, *_BESIDE)
            if name in held
        ]
        return None if None in parts else Recipe(hashed(self.model.token, self.frequency, parts), False)

    @property
    def frequency(self) -> np.ndarray:
        return self.dataset.frequency.values

    @property
    def renamed(self) -> set[Any]:
        """Those of `dims` that got a prefix."""
        return set(self.dims) - set(self.dataset.dims)

    @property
    def is_terminated(self) -> bool:
        """Whether each port had its reference impedance in series."""
        return bool(self.dataset.attrs.get("terminated"))

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self.model.formulation, self.frequency)

    @property
    def cost(self) -> Cost:
        """What it takes to compute the currents, which is nothing once they are loaded."""
        is_lazy = any(variable.chunks for variable in self.dataset.data_vars.values())
        return self.dataset.encoding.get("cost", _FREE) if is_lazy else _FREE

    def beside(self, name: str, *own: str) -> xr.Variable | None:
        """What the dataset says of each case, over `dims` and `own`, if the currents have those cases."""
        variable = self.dataset.variables.get(name)
        if variable is None:
            return None
        dims = [f"source_{dim}" if f"source_{dim}" in self.renamed else dim for dim in variable.dims]
        if not {*own} <= set(dims) <= {*self.dims, *own}:
            return None
        variable = xr.Variable(dims, unfused(variable.data) if variable.chunks else variable.values)
        sizes = dict(zip(self.dims, self.values.shape, strict=False))
        return variable.set_dims(sizes | {dim: variable.sizes[dim] for dim in own})

    def result(self, kind: str, variables: Variables, coords: Mapping[str, Any], rows: int = 0) -> xr.Dataset:
        """A dataset of fields. It costs what its currents do, and as much as `rows` rows of Z besides."""
        fields = result_of(
            self.model, self.frequency, kind, variables, {**self.coords, **coords}, self.recipe
        )
        if self.is_terminated:
            fields.attrs["terminated"] = 1
        cost, entries = self.cost, rows * len(self.frequency) * self.values.shape[-1]
        fields.encoding["cost"] = cost._replace(
            entries=cost.entries + entries, flops=cost.flops + _PRODUCT * rows * self.values.size
        )
        return fields


def currents_of(
    result: xr.Dataset, taken: Collection[str] = (), name: str = "I", along: str = "basis"
) -> Currents:
    """The variable `name` of a result. Those of its labels that are `taken` get the prefix `source_`."""
    dataset = normalized(result, any_materials=True)
    if name not in dataset.data_vars:
        raise InputError(
            "The dataset holds no currents `I`. They come from dm.solve, dm.characteristic_modes and the "
            'bounds, or add your own with ops.assign(I=("basis", values)).'
        )
    array = dataset[name]
    if along not in array.dims or array.dtype.kind not in "iufc" or not array.size:
        found = f"{array.dtype} along {dict(array.sizes)}"
        raise InputError(f"{name} must hold numbers along `{along}`, not {found}.")
    if "frequency" not in array.dims:
        array = array.expand_dims(frequency=dataset.frequency.values)
    array = array.transpose("frequency", ..., along)
    array = array.drop_vars([label for label, coord in array.coords.items() if along in coord.dims])
    clashes = {*array.dims, *array.coords} & {*taken, *_MESH_DIMS}
    array = array.rename({label: f"source_{label}" for label in clashes})
    values = array.chunk({"frequency": 1, along: -1}).data
    of_feeds = {
        label: coord
        for label, coord in dataset.coords.variables.items()
        if (label == "incident_field" or "port" in coord.dims)
        and set(coord.dims) <= {*array.dims, *_FEED_DIMS}
    }
    coords = {label: coord for label, coord in array.coords.variables.items() if label not in _OF_SWEEP}
    currents = Currents(dataset, model_of(dataset), values, array.dims[:-1], coords | of_feeds, name)
    if name == "I":
        check_computed_join(result, currents.model, currents.frequency, values, currents.beside("P_rad"))
    return currents
