"""The matrices, rows and numbers in a user's objective, as arrays over (frequency, row, column)."""

from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.model.digests import contradicts
from daskmom.model.model import Model

# Rows are numbered as those of the operators, however a user's array is transposed.
_ORDER = ("theta", "phi", "polarization", "point", "xyz", "wave", "test", "basis")


def labelled(value: Any, name: str, unknowns: int) -> xr.DataArray:
    """A user's array. A plain one that is neither square nor as wide as the basis is a list of values."""
    if not isinstance(value, xr.DataArray):
        try:
            plain = value if isinstance(value, da.Array) else np.array(value)
        except (TypeError, ValueError):
            plain = np.array(None)
        if plain.ndim == 2 and plain.shape[0] == plain.shape[1] >= min(3, unknowns):
            value = xr.DataArray(plain, dims=("test", "basis"))
        elif plain.shape[-1:] == (unknowns,):
            value = xr.DataArray(plain.reshape(-1, unknowns), dims=("row", "basis"))
        else:
            value = xr.DataArray(plain.ravel(), dims="row")
    if value.dtype.kind not in "iufc" or not value.size:
        raise InputError(f"{name} must be a number, an array of numbers, a dm.Port or a dm.PlaneWave.")
    if not value.chunks:
        check_finite(value.values, name)
    return value


def check_finite(values: np.ndarray, name: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds values that are not finite.")


def matched(array: xr.DataArray, name: str, model: Model, frequency: np.ndarray) -> xr.DataArray:
    """At these frequencies, if it belongs to the model's functions."""
    if contradicts(array.coords.to_dataset(), "mesh_digest", model.mesh_digest):
        raise InputError(f"{name} belongs to another mesh.")
    if "basis" in array.dims and not np.array_equal(array["basis"], np.arange(array.sizes["basis"])):
        raise InputError(f"{name} is a selection along basis, but needs all functions in their order.")
    if "test" in array.indexes and not array.indexes["test"].is_monotonic_increasing:
        raise InputError(f"{name} has its rows along test in another order than the functions.")
    return _at(frequency, array, name)


def along_frequency(array: xr.DataArray, name: str, model: Model, frequency: np.ndarray) -> da.Array:
    """At these frequencies. An array that does not lie along the basis becomes one row."""
    array = matched(array, name, model, frequency)
    sizes = {dim: size for dim, size in array.sizes.items() if dim != "frequency"}
    if "test" in sizes and (others := [dim for dim in sizes if dim not in _ORDER[-2:] and sizes[dim] > 1]):
        raise InputError(f"{name} holds a matrix for each {others[0]}. Select one, or sum over them.")
    data = da.asarray(array.transpose("frequency", ..., *_ORDER, missing_dims="ignore").data, chunks=-1)
    data = data if "frequency" in array.dims else da.broadcast_to(data, (len(frequency), *data.shape))
    count = int(np.prod(list(sizes.values())))
    columns = sizes.get("basis", count)
    data = data.rechunk({0: 1}).reshape(len(frequency), count // columns, columns)
    return data.astype(np.result_type(data.dtype, float))


def check_rows_match(arrays: Mapping[str, xr.DataArray]) -> None:
    """Values are paired with rows by position, so they must have the labels of some array of rows."""
    rows = [array for array in arrays.values() if "basis" in array.dims]
    for name, values in arrays.items():
        for dim in set(values.indexes) - {"frequency"} if "basis" not in values.dims else ():
            rivals = [array[dim].variable for array in rows if dim in array.indexes]
            if rivals and not any(values[dim].variable.equals(labels) for labels in rivals):
                raise InputError(
                    f"{name} has other labels along {dim} than the rows that it is compared with."
                )


def _at(frequency: np.ndarray, array: xr.DataArray, name: str) -> xr.DataArray:
    if "frequency" in array.coords:
        if missing := np.setdiff1d(frequency, array.frequency).tolist():
            raise InputError(
                f"{name} is not given at {missing[0]:.9g} Hz. To use the values of one frequency at all, "
                "select it with drop=True."
            )
        if "frequency" in array.dims and not np.array_equal(array.frequency, frequency):
            return array.drop_duplicates("frequency").sel(frequency=frequency)
    if (count := array.sizes.get("frequency", len(frequency))) != len(frequency):
        raise InputError(f"{name} has {count} frequencies, but the operators have {len(frequency)}.")
    return array
