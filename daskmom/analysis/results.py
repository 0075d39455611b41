"""The dataset that every analysis returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from daskmom.assembly.provenance import mark_made
from daskmom.model.model import Model, describe
from daskmom.model.recipes import Recipe, extended

# Dimensions, values, units and long name.
Variables = dict[str, tuple[tuple[Any, ...], Any, str, str]]


def result_of(
    model: Model,
    frequency: np.ndarray,
    kind: str,
    variables: Variables,
    coords: Mapping[Any, Any],
    recipe: Recipe | None,
    arguments: Sequence[Any] | None = None,
) -> xr.Dataset:
    """The model's description with some variables and their coordinates.

    `recipe` is that of the input, and `arguments` are what else the values depend on. By default those are
    the model and the field points.
    """
    labelled = {
        name: (dims, values, {"units": units, "long_name": long_name})
        for name, (dims, values, units, long_name) in variables.items()
    }
    result = describe(model, frequency).assign_coords(coords).assign(labelled).assign_attrs(kind=kind)
    points = result["points"].values if "points" in result.coords else None
    return mark_made(
        result, model, extended(recipe, kind, *((model.token, points) if arguments is None else arguments))
    )
