"""How a dataset tells that it is a parameter sweep, which has many models and carries none of them."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from daskmom.errors import InputError

KIND = "sweep"


def is_sweep(dataset: xr.Dataset) -> bool:
    """Whether the dataset comes from `dm.sweep`, perhaps by a selection or by way of a store."""
    return dataset.attrs.get("kind") == KIND


def parameters_of(dataset: xr.Dataset) -> list[str]:
    """The names of a sweep's parameters, also of those that a selection has left one value of."""
    return json.loads(dataset.attrs.get("parameters", "[]")) if is_sweep(dataset) else []


def design_name(values: Mapping[str, Any]) -> str:
    """Such as "length=0.45, metal='copper'"."""
    return ", ".join(f"{name}={value!r}" for name, value in values.items())


def check_not_sweep(dataset: xr.Dataset) -> None:
    """Refuse a sweep where one structure is needed."""
    if is_sweep(dataset):
        raise InputError(
            "This dataset is a sweep, which holds no mesh, not even after the selection of one design. Make "
            "this call inside the function that you give to dm.sweep, or on what that function returns."
        )
