"""What a lazy variable was made from, as a digest that a store can know it by.

Dask's own names will not do: they change with its version, and with the hash libraries that are installed.
The formulas here are part of the store format.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskmom.graph.core.compat import is_selection_of
from daskmom.mesh.hashing import digest_of

# How a variable's identity begins, if the dataset's labels say all about it and if they do not.
DESCRIBED, DERIVED = "model:", "recipe:"


class Recipe(NamedTuple):
    """`is_described` is whether the values follow from the dataset's coordinates and attributes alone."""

    digest: str
    is_described: bool


class _Made(NamedTuple):
    recipe: Recipe | None
    array: str
    sizes: dict[Any, int]


def hashed(*parts: Any) -> str:
    """A digest of text, numbers, arrays of numbers, and lists of these."""

    def plain(value: Any) -> Any:
        array = np.asarray(value)
        if array.dtype.kind not in "biufc":
            return array.astype(str).tolist()
        return [array.shape, digest_of(array.real, array.imag)]

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:32]


def extended(recipe: Recipe | None, *arguments: Any) -> Recipe | None:
    """The recipe of what a function makes of its input with these arguments."""
    return recipe and recipe._replace(digest=hashed(recipe.digest, *arguments))


def note_recipes(dataset: xr.Dataset, recipes: Recipe | Mapping[Any, Recipe | None] | None) -> None:
    """Note in the dataset's encoding how the lazy variables that it holds now are made."""
    if not isinstance(recipes, Mapping):
        recipes = dict.fromkeys(dataset.data_vars, recipes)
    dataset.encoding["recipes"] = {
        name: _Made(recipes[name], variable.data.name, dict(variable.sizes))
        for name, variable in dataset.data_vars.variables.items()
        if name in recipes and variable.chunks is not None
    }


def identity_of(dataset: xr.Dataset, name: str) -> str | None:
    """Of a variable that is still lazy, and was at most selected from by its labels."""
    made, variable = dataset.encoding.get("recipes", {}).get(name), dataset.variables[name]
    if (
        not (made and made.recipe)
        or variable.chunks is None
        or not is_selection_of(variable.data, made.array)
    ):
        return None
    labels = [dataset.variables[dim].values if dim in dataset.coords else None for dim in made.sizes]
    is_in_order = variable.dims == tuple(dim for dim in made.sizes if dim in variable.dims)
    if not is_in_order or (variable.data.name != made.array and any(each is None for each in labels)):
        return None
    return (DESCRIBED if made.recipe.is_described else DERIVED) + hashed(made.recipe.digest, name, *labels)
