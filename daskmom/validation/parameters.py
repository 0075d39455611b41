"""The parameters of a sweep."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from daskmom.errors import InputError

MAX_DESIGNS = 10_000
MAX_PARAMETERS = 16
# Such a keyword of `sel` or `isel` would not select.
_OF_XARRAY = ("method", "tolerance", "drop", "indexers", "missing_dims")


class Parameter(NamedTuple):
    """`labels` become the coordinate, and `values` are what the designs are made with."""

    labels: np.ndarray
    values: list[Any]
    attrs: dict[str, Any]


def checked_parameters(given: Mapping[str, Any]) -> dict[str, Parameter]:
    """From the keyword arguments of a sweep."""
    if not given:
        raise InputError("A sweep needs a parameter with its values, as in length=[0.9, 1.0, 1.1].")
    parameters = {name: _parameter(name, values) for name, values in given.items()}
    check_design_count([len(parameter.values) for parameter in parameters.values()])
    return parameters


def check_design_count(counts: list[int]) -> None:
    """Refuse parameters with so many values each."""
    if len(counts) > MAX_PARAMETERS:
        raise InputError(f"{len(counts)} parameters are more than the limit of {MAX_PARAMETERS}.")
    if (total := math.prod(counts)) > MAX_DESIGNS:
        raise InputError(
            f"{' × '.join(f'{count:,}' for count in counts)} values make {total:,} designs, which is more "
            f"than the limit of {MAX_DESIGNS:,}."
        )


def _parameter(name: str, given: Any) -> Parameter:
    if name in _OF_XARRAY:
        raise InputError(
            f"The parameter {name!r} has the name of an argument of xarray's sel or isel, so {name}=... "
            "could not select its values. Give it another name."
        )
    attrs = {}
    if isinstance(given, xr.DataArray | xr.Variable):
        attrs, given = dict(given.attrs), given.values
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, Set):
        raise InputError(f"The values of {name} are a set, which has no order. Give a list.")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        given = [given]
    labels = [_plain(label) for label in itertools.islice(given, MAX_DESIGNS + 1)]
    if not labels:
        raise InputError(f"{name} has no values.")
    if len(labels) > MAX_DESIGNS:
        raise InputError(f"{name} has more values than the limit of {MAX_DESIGNS:,} designs.")
    for label in labels:
        if not isinstance(label, str | int | float | complex):
            raise InputError(
                f"The values of {name} must be numbers or text, not {type(label).__name__}. Give other "
                f'things a label each, as in {name}={{"first": ..., "second": ...}}.'
            )
        if not isinstance(label, str) and not (abs(label) < (2**63 if isinstance(label, int) else math.inf)):
            raise InputError(f"The values of {name} must be finite numbers of usual size, not {label!r:.30}.")
    if len({isinstance(label, str) for label in labels}) > 1:
        raise InputError(f"The values of {name} mix numbers and text. Use one or the other.")
    array = np.array(labels)
    [(commonest, count)] = Counter(array.tolist()).most_common(1)
    if count > 1:
        raise InputError(f"{name} has the value {commonest!r} twice.")
    return Parameter(array, list(given.values()) if isinstance(given, Mapping) else labels, attrs)


def _plain(value: Any) -> Any:
    is_scalar = isinstance(value, np.generic | np.ndarray | xr.DataArray) and not value.ndim
    return value.item() if is_scalar else value
