"""The quadratic form of an operator."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from daskmom.errors import InputError
from daskmom.graph.core.layer import unfused

_SIDES = {"basis": "test", "wave": "test_wave"}


def quadratic_form(L: xr.DataArray, I: Any) -> xr.DataArray:
    """The quadratic form ½ IᴴLI of an operator.

    Parameters
    ----------
    L
        A variable of `operators` along (test, basis), or along (test_wave, wave).
    I
        A labelled array along basis (or wave), such as a solution's ``I`` in A/m, or a plain vector. It may
        have only some of the frequencies of `L`.

    Returns
    -------
    xarray.DataArray
        With all other dimensions of both, matched by label, and lazy if either is. It is complex unless both
        are real. For a matrix in Ω·m² it is in W.

    Raises
    ------
    InputError
        If the two belong to different meshes or differ in their labels, or `L` lacks a frequency of `I`.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> round(1e3 * dm.quadratic_form(ops.R, solution.I).values.item().real, 1)  # radiated power in mW
    6.6
    """
    dims = L.dims if isinstance(L, xr.DataArray) else ()
    column = next((column for column, row in _SIDES.items() if column in dims and row in dims), None)
    if column is None:
        found = f"has the dimensions {dims}" if dims else f"is a {type(L).__name__}"
        raise InputError(f"L must be an operator along `test` and `basis`, such as ops.Z, but {found}.")
    row, I = _SIDES[column], _labelled(I, column)
    if L.sizes[row] != I.sizes[column] or L.sizes[column] != I.sizes[column]:
        raise InputError(
            f"L is {L.sizes[row]:,} × {L.sizes[column]:,}, but I has {I.sizes[column]:,} entries."
        )
    if "edge_length" in L.coords and "edge_length" in I.coords:
        lengths = xr.align(L.edge_length, I.edge_length, join="inner")
        if not np.allclose(*lengths, rtol=1e-9, atol=0):
            raise InputError("L and I belong to different meshes.")
    L = _at_frequencies_of(I, L)
    if I.chunks:
        I = I.copy(data=unfused(I.data))
    conjugate = I.drop_vars([name for name in I.coords if name != column]).conj().rename({column: row})
    try:
        conjugate, L, I = xr.align(conjugate, L, I, join="exact", copy=False)
    except ValueError as error:
        raise InputError(
            f"L and I must have the same labels along the dimensions they share: {error}"
        ) from None
    # Currents first, so that their dimensions lead as they do in I.
    form = xr.dot(I, L, conjugate, dim=[row, column], optimize=True)
    if form.chunks:
        # Dask names a contraction differently in each process, but a save resumes by name.
        name = f"form-{tokenize(L.dims, L.data, I.dims, I.data)}"
        form = form.copy(data=form.data.map_blocks(np.asarray, name=name, dtype=form.dtype))
    return (form / 2).drop_attrs(deep=False).rename(None)


def _labelled(I: Any, column: str) -> xr.DataArray:
    if not isinstance(I, xr.DataArray | xr.Dataset):
        with suppress(ValueError):
            I = xr.DataArray(I, dims=column)
    if not isinstance(I, xr.DataArray) or column not in I.dims or I.dtype.kind not in "iufc":
        raise InputError(
            f"I must be a vector of numbers, or a labelled array along `{column}` such as sol.I."
        )
    return I


def _at_frequencies_of(I: xr.DataArray, L: xr.DataArray) -> xr.DataArray:
    """xarray would pair a current of one frequency with L at every other."""
    if "frequency" not in I.coords or "frequency" not in L.coords:
        return L
    if missing := np.setdiff1d(I.frequency, L.frequency).tolist():
        raise InputError(
            f"I is given at {missing[0]:.9g} Hz, where L is not. To pair different frequencies on purpose, "
            "select that of I with drop=True."
        )
    if "frequency" not in L.dims or L.frequency.variable.equals(I.frequency.variable):
        return L
    return L.drop_duplicates("frequency").sel(frequency=I.frequency.values)
