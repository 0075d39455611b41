"""The only home of xarray's private names. tests/test_compat.py fails when one of them moves."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import dask.array as da
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from daskmom.graph.core.layer import picked
from daskmom.graph.runtime.gathering import gathering

__all__ = ["NETCDF4_PYTHON_LOCK", "lazy_variable"]

_MANY_BLOCKS = 4096
_ALONG = ("frequency",)


def lazy_variable(dims: Sequence[str], data: Any, attrs: Mapping[str, Any]) -> xr.Variable:
    """A variable that is `gathering`, as its selections are, and whose frequencies are cheap to select."""
    has_blocks = isinstance(data, da.Array) and data.npartitions > 1
    return (LazyVariable if has_blocks else xr.Variable)(dims, data, attrs)


# The hooks are here, since xarray refuses to compute a subclass of Dask's array together with a plain one.
class LazyVariable(xr.Variable):
    """xarray keeps the type of a variable that it copies, indexes or transposes."""

    __slots__ = ()

    def __init__(self, dims: Any, data: Any, *more: Any, **options: Any) -> None:
        super().__init__(dims, gathering(data) if isinstance(data, da.Array) else data, *more, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle of computed values must open without daskmom."""
        kind = xr.Variable if self.chunks is None else type(self)
        return kind, (self.dims, self.data, self.attrs, self.encoding)

    def isel(self, indexers: Any = None, missing_dims: Any = "raise", **more: Any) -> Self:
        """Datasets and arrays select through this method. Dask's own indexing would list every block."""
        rest = {**(indexers or {}), **more}
        key, data = rest.pop("frequency", 0), self._data
        is_run = isinstance(key, slice) or (np.ndim(key) == 1 and getattr(key, "dims", _ALONG) == _ALONG)
        is_large = isinstance(data, da.Array) and data.npartitions > _MANY_BLOCKS
        if is_run and is_large and self.dims[:1] == _ALONG and self.data.chunksize[0] == 1:
            rows = xr.Variable(_ALONG, np.arange(len(self)))[key].values.tolist()
            if rows and all(isinstance(other, slice | int) for other in rest.values()):
                chosen = type(self)(self.dims, picked(self.data, rows), self.attrs, self.encoding)
                return xr.Variable.isel(chosen, rest, missing_dims)  # type: ignore[return-value]
        return super().isel(indexers, missing_dims, **more)
