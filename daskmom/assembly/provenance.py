"""Whether an operator in a dataset is still the array that was put there."""

from collections.abc import Container, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import dask.array as da
import xarray as xr

from daskmom.assembly.catalogue import OPERATORS
from daskmom.errors import InputError
from daskmom.graph.core.compat import is_selection_of
from daskmom.model.digests import BY_FREQUENCY, digests_by_frequency, tag_arrays
from daskmom.model.model import Model, model_of
from daskmom.model.recipes import Recipe, hashed, identity_of, note_recipes

# After a selection along any other dimension, the model still describes what is left.
_FIXED_DIMS = ("wave", "test_wave", "polarization", "xyz")


class Provenance(IntEnum):
    """Where an operator's values come from. Of two that could contradict each other, the higher wins."""

    PRISTINE = 0  # absent, or to be computed from the model
    STORED = 1
    UNVERIFIED = 2  # stored, but perhaps changed before that
    CHANGED = 3  # or loaded into memory, after which changes cannot be seen


class _Record(NamedTuple):
    token: str
    arrays: dict[str, tuple[str, Provenance]]
    sizes: dict[str, int]


def record(
    dataset: xr.Dataset, model: Model, provenance: Provenance, unverified: Container[str] = ()
) -> None:
    """Note in the dataset's encoding which arrays it holds now."""
    arrays = {
        name: (dataset.variables[name].data.name, Provenance.UNVERIFIED if name in unverified else provenance)
        for name in OPERATORS
        if name in dataset.data_vars and isinstance(dataset.variables[name].data, da.Array)
    }
    sizes = {dim: dataset.sizes[dim] for dim in _FIXED_DIMS if dim in dataset.sizes}
    dataset.encoding["provenance"] = _Record(model.token, arrays, sizes)


def mark_made(dataset: xr.Dataset, model: Model, recipes: Recipe | Mapping[Any, Recipe] | None) -> xr.Dataset:
    """The same dataset, in which a save and a join will recognise the variables that it holds now."""
    note_recipes(dataset, recipes)
    tag_arrays(dataset, model.digests)
    return dataset


def mark_stored(dataset: xr.Dataset, recipes: Mapping[str, Recipe]) -> None:
    """Note what a store held, so that later changes can be told from it. Other datasets are left alone."""
    if "nodes" not in dataset.coords or "tolerance" not in dataset.attrs:
        return
    dataset.encoding["model"] = model = model_of(dataset)
    # xarray joins along frequency only what has the same coordinates, and not every store has this one.
    if BY_FREQUENCY not in dataset.coords and "frequency" in dataset.coords:
        [(dims, values, attrs)] = digests_by_frequency(model.digests, dataset.frequency.size).values()
        if dataset.frequency.dims in [(), ("frequency",)]:
            by_frequency = xr.Variable(dims, values, attrs)
            dataset.coords[BY_FREQUENCY] = by_frequency if dataset.frequency.dims else by_frequency[0]
    unverified = [name for name, recipe in recipes.items() if not recipe.is_described]
    record(dataset, model, Provenance.STORED, unverified)
    mark_made(dataset, model, recipes)


def recipe_of(operators: xr.Dataset, model: Model) -> Recipe | None:
    """Of a normalized dataset as the input of an analysis, unless it holds operators of the user's own."""
    held = {name: provenance for name in OPERATORS if (provenance := own_provenance(operators, name))}
    identities = [identity_of(operators, name) for name in held]
    if Provenance.CHANGED in held.values() or None in identities:
        return None
    digest = hashed(model.token, operators.frequency.values, identities)
    return Recipe(digest, Provenance.UNVERIFIED not in held.values())


def own_provenance(dataset: xr.Dataset, name: str) -> Provenance:
    """The provenance of one variable by itself."""
    if name not in dataset.data_vars:
        return Provenance.PRISTINE
    noted, variable = dataset.encoding.get("provenance"), dataset.variables[name]
    if noted is None or name not in noted.arrays or variable.chunks is None:
        return Provenance.CHANGED
    dims = OPERATORS[name].dims
    whole = all(variable.sizes.get(dim) == size for dim, size in noted.sizes.items() if dim in dims)
    if whole and ("frequency" in variable.dims) == ("frequency" in dims):
        array, provenance = noted.arrays[name]
        return provenance if is_selection_of(variable.data, array) else Provenance.CHANGED
    return Provenance.CHANGED


def check_model_unchanged(dataset: xr.Dataset, model: Model) -> None:
    """Refuse operators whose mesh, materials or settings were edited after they were made."""
    noted = dataset.encoding.get("provenance")
    if (
        noted is not None
        and noted.token != model.token
        and any(name in dataset.data_vars for name in noted.arrays)
    ):
        raise InputError(
            "The dataset's mesh, materials, loads or settings were changed after its operators were made, so "
            "they no longer belong together. Call dm.operators again with the new values."
        )
