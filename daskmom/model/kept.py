"""The functions that a shape keeps."""

from typing import Any

import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.graph.solvers.drive import Drive
from daskmom.model.digests import contradicts
from daskmom.model.model import Model


def kept_of(model: Model, drive: Drive, value: Any, what: str = "kept") -> np.ndarray | None:
    """A mask over the basis, from one or from a dataset that has `kept` at one frequency. None stays None."""
    if value is None:
        return None
    if isinstance(value, xr.Dataset):
        if "kept" not in value.variables:
            raise InputError(
                f"{what} is a dataset without `kept`. Give a result of dm.optimize_shape, or a mask."
            )
        value = value["kept"]
    count = len(model.mesh.basis.length)
    if isinstance(value, xr.DataArray):
        value = _of_one_shape(model, value, what)
    try:
        kept = np.array(value)
    except ValueError:
        kept = np.array(value, object)
    if kept.dtype != bool or kept.shape not in [(count,), (1, count)]:
        raise InputError(
            f"{what} must be True or False for each of the {count:,} basis functions, not "
            f"{kept.dtype} of the shape {kept.shape}."
        )
    kept = kept.ravel()
    if not kept.any():
        raise InputError(f"{what} removes every function, so no current can flow.")
    for name, gap in zip(np.array(drive.names)[drive.is_port].tolist(), drive.gaps, strict=True):
        if len(cut := np.flatnonzero((gap != 0) & ~kept)):
            raise InputError(f"{what} removes the functions {cut.tolist()} from the gap of {name!r}.")
    return kept


def kept_coordinate(kept: np.ndarray) -> dict[str, Any]:
    """By which a result knows its shape."""
    return {"kept": ("basis", kept, {"long_name": "whether the function is kept"})}


def _of_one_shape(model: Model, kept: xr.DataArray, what: str) -> xr.DataArray:
    for dim, size in kept.sizes.items():
        if size > 1 and dim != "basis" and kept.ndim > 1:
            raise InputError(f"{what} holds {size} shapes along {dim!r}. Select one, as by .isel({dim}=0).")
    if contradicts(kept.coords.to_dataset(), "mesh_digest", model.mesh_digest):
        raise InputError(f"{what} is a shape on another mesh.")
    return kept.squeeze([dim for dim in kept.dims if dim != "basis" and kept.ndim > 1])
