"""Selecting frequencies from a sweep with millions of blocks. Dask's own indexing lists every one."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.graph.core.layer import picked

_MANY_BLOCKS = 4096
_ALONG = ("frequency",)


def swept_variable(dims: Sequence[str], data: Any, attrs: Mapping[str, Any]) -> xr.Variable:
    """A variable from which frequencies are selected in a memory that does not grow with their number."""
    is_large = isinstance(data, da.Array) and data.npartitions > _MANY_BLOCKS
    return (_Sweep if is_large else xr.Variable)(dims, data, attrs)


# The hook is here, since xarray refuses to compute a subclass of Dask's array together with a plain one.
class _Sweep(xr.Variable):
    __slots__ = ()

    def isel(self, indexers: Any = None, missing_dims: Any = "raise", **more: Any) -> Self:
        """As in xarray, whose datasets and arrays select through this method."""
        rest = {**(indexers or {}), **more}
        key, data = rest.pop("frequency", 0), self._data
        is_run = isinstance(key, slice) or (np.ndim(key) == 1 and getattr(key, "dims", _ALONG) == _ALONG)
        if is_run and self.dims[:1] == _ALONG and isinstance(data, da.Array) and data.chunksize[0] == 1:
            rows = xr.Variable(_ALONG, np.arange(len(data)))[key].values.tolist()
            if rows and all(isinstance(other, slice | int) for other in rest.values()):
                chosen = type(self)(self.dims, picked(data, rows), self.attrs, self.encoding)
                return xr.Variable.isel(chosen, rest, missing_dims)  # type: ignore[return-value]
        return super().isel(indexers, missing_dims, **more)
