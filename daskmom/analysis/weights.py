"""The waves that a user sends into the ports of an array."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from daskmom.analysis.network import Network
from daskmom.errors import InputError, suggestion

_SAME_FREQUENCY = 1e-9


def checked_weights(weights: Any, network: Network, taken: set[Any]) -> xr.DataArray:
    """Complex, over frequency if they depend on it, the user's labelled cases, and the network's ports.

    The user's dimensions must not have a name that is `taken`.
    """
    names = [str(name) for name in network.ports.port_name.values]
    if isinstance(weights, Mapping):
        weights = _of_mapping(weights)
    elif not isinstance(weights, xr.DataArray):
        weights = _of_array(weights)
    if "port" not in weights.dims:
        raise InputError(f"The weights need a dimension named 'port', but have {weights.dims}.")
    values, numbers = _numbers(weights.values), network.ports.port.values.tolist()
    weights = _at_frequencies(
        _at_ports(weights.copy(data=values), names, numbers), network.currents.frequency
    )
    cases = [dim for dim in weights.dims if dim not in ("frequency", "port")]
    for dim in cases:
        if dim in taken or not isinstance(dim, str):
            raise InputError(f"A dimension of the weights cannot be named {dim!r}. Rename it.")
    labels = {dim: xr.Variable(dim, np.arange(weights.sizes[dim])) for dim in cases} | {
        name: label
        for name, label in weights.coords.variables.items()
        if name not in taken and label.dims and set(label.dims) <= set(cases)
    }
    ordered = weights.variable.transpose("frequency", *cases, "port", missing_dims="ignore")
    if not ordered.values.any(axis=-1).all():
        raise InputError("All ports have a weight of zero at once, so nothing is driven.")
    for place in set(np.nonzero(ordered.values)[-1].tolist()) - set(network.driven.tolist()):
        raise InputError(f"{names[place]!r} has a weight, but its excitation was selected away.")
    return xr.DataArray(ordered.values, labels, ordered.dims)


def _numbers(values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "iufc" or not array.size or not np.isfinite(array).all():
        raise InputError(
            "The weights must be finite numbers, real or complex: a list with one for each port, rows of "
            "such lists, a mapping from the ports' names, or a DataArray."
        )
    return array.astype(complex)


def _of_array(weights: Any) -> xr.DataArray:
    array = np.atleast_1d(_numbers(weights))
    if array.ndim > 2:
        raise InputError(f"The weights have {array.ndim} dimensions. Name them in an xarray.DataArray.")
    return xr.DataArray(array, dims=("case", "port")[-array.ndim :])


def _of_mapping(weights: Mapping[Any, Any]) -> xr.DataArray:
    """Each value is a number, a list along `case`, or a DataArray."""
    if not weights or not all(isinstance(name, str) for name in weights):
        raise InputError(f"A mapping of weights needs the names of ports as its keys, not {list(weights)}.")
    parts = [
        each
        if isinstance(each, xr.DataArray)
        else xr.DataArray(_numbers(each), dims=["case"][: np.ndim(each)])
        for each in map(_at_most_a_list, weights.values())
    ]
    try:
        aligned = xr.broadcast(*xr.align(*parts, join="exact"))
        return xr.concat(aligned, xr.Variable("port", list(weights)), coords="minimal", compat="override")
    except ValueError as error:
        raise InputError(f"The weights of the ports do not fit together: {error}") from error


def _at_most_a_list(weight: Any) -> Any:
    if not isinstance(weight, xr.DataArray) and _numbers(weight).ndim > 1:
        raise InputError("The weight of a port has several dimensions. Name them in an xarray.DataArray.")
    return weight


def _at_ports(weights: xr.DataArray, names: list[str], numbers: list[int]) -> xr.DataArray:
    """Labels are the ports' names or numbers, and a port that they leave out gets no wave."""
    if "port" not in weights.coords:
        if weights.sizes["port"] != len(names):
            raise InputError(f"There are {len(names)} ports, but {weights.sizes['port']} weights.")
        return weights
    labels = weights.port.values.tolist()
    known: list[Any] = names if all(isinstance(label, str) for label in labels) else numbers
    for label in labels:
        if label not in known:
            raise InputError(f"There is no port {label!r}. {suggestion(str(label), map(str, known))}")
        if labels.count(label) > 1:
            raise InputError(f"The port {label!r} has more than one weight.")
    return _bare(weights, "port").reindex(port=known, fill_value=0)


def _at_frequencies(weights: xr.DataArray, frequency: np.ndarray) -> xr.DataArray:
    if "frequency" not in weights.dims:
        return weights
    if "frequency" not in weights.coords:
        if weights.sizes["frequency"] != len(frequency):
            count = weights.sizes["frequency"]
            raise InputError(f"The solution has {len(frequency)} frequencies, but the weights have {count}.")
        return weights
    given = weights.frequency.values
    if given.dtype.kind not in "iuf":
        raise InputError("The frequencies of the weights must be numbers, in Hz.")
    if np.array_equal(given, frequency):
        return weights
    places = np.array([np.abs(given - each).argmin() for each in frequency])
    for missing in frequency[~(np.abs(given[places] / frequency - 1) <= _SAME_FREQUENCY)]:
        raise InputError(f"The weights have no value at the solution's frequency of {missing:.10g} Hz.")
    return weights.isel(frequency=places)


def _bare(weights: xr.DataArray, dim: str) -> xr.DataArray:
    return weights.drop_vars([name for name, c in weights.coords.items() if dim in c.dims and name != dim])
