"""The variables of a sweep, from those of its designs, and how a store will know them again."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.analysis.sweep_labels import Design, check_alike, is_along_mesh, labelled, share_mesh
from daskmom.assembly.compat import lazy_variable
from daskmom.errors import InputError
from daskmom.graph.core.stacking import stacked
from daskmom.graph.runtime.resources import Cost
from daskmom.model.recipes import Recipe, hashed, identity_of, note_recipes
from daskmom.validation.parameters import Parameter


def name_the_design(name: str, error: Exception) -> None:
    """Add to an error which design it came from. Only daskmom's own have a message that can be edited."""
    if isinstance(error, InputError):
        error.args = (f"In the design {name}: {error}",)
    else:
        error.add_note(f"In the design {name}.")


def joined(designs: Sequence[Design], parameters: Mapping[str, Parameter]) -> xr.Dataset:
    """The sweep of designs that are alike but for their meshes, listed in the C order of the parameters."""
    first, with_mesh = designs[0].result, share_mesh(designs)
    if with_mesh:
        for design in designs:
            check_alike(designs[0], design, with_mesh=True)
    held: dict[Any, list[xr.Variable]] = {
        name: [_in_order(result.variables[name], variable.dims) for _, result in designs]
        for name, variable in first.data_vars.variables.items()
        if with_mesh or not is_along_mesh(variable)
    }
    if not held:
        raise InputError(
            f"Nothing is left to join: {', '.join(map(str, first.data_vars))} lie along the mesh, and the "
            "designs' meshes are not known to be the same. Reduce them in the design, to a largest value or "
            "a quadratic form for example, or make one design by itself."
        )
    shape = tuple(len(parameter.labels) for parameter in parameters.values())
    lazy = {
        name: [da.asarray(variable.data) for variable in cases]
        for name, cases in held.items()
        if any(variable.chunks is not None for variable in cases)
    }
    on_error = [partial(name_the_design, name) for name, _ in designs]
    arrays: dict[Any, Any] = stacked(shape, lazy, on_error) if lazy else {}
    variables = {}
    for name, cases in held.items():
        if name not in arrays:
            arrays[name] = np.reshape([variable.values for variable in cases], (*shape, *cases[0].shape))
        dims: list[Any] = [*parameters, *cases[0].dims]
        variables[name] = lazy_variable(dims, arrays[name], _shared_attrs(cases))
    result = labelled(designs, parameters, variables)

    results = [each for _, each in designs]
    note_recipes(result, {name: _recipe(results, name) for name in lazy})
    result.encoding["any_method"] = all(each.encoding.get("any_method") for each in results)
    if costs := [each.encoding["cost"] for each in results if "cost" in each.encoding]:
        memory, entries, flops, scratch = zip(*costs, strict=True)
        result.encoding["cost"] = Cost(max(memory), sum(entries), sum(flops), max(scratch))
    return result


def _in_order(variable: xr.Variable, dims: tuple[Hashable, ...]) -> xr.Variable:
    return variable if variable.dims == dims else variable.transpose(*dims)


def _shared_attrs(cases: Sequence[xr.Variable]) -> dict[Any, Any]:
    return {
        name: value
        for name, value in cases[0].attrs.items()
        if all(name in each.attrs and np.array_equal(each.attrs[name], value) for each in cases)
    }


def _recipe(results: Sequence[xr.Dataset], name: Any) -> Recipe | None:
    """From what each design's variable is, and never from the function that made it."""
    identities = [identity_of(result, name) for result in results]
    return None if None in identities else Recipe(hashed("sweep", identities), False)
