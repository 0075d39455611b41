"""How the store of a sweep keeps the currents of different meshes, so that no design is solved twice."""

from functools import partial

import numpy as np
import xarray as xr

from daskmom.model.recipes import Recipe, hashed, identity_of, note_recipes

PADDED, _ALONG = "I_padded", "padded_basis"
_LONG_NAME = "current coefficients in each design's own basis, followed by NaN"


def with_padded_currents(result: xr.Dataset, size: int) -> xr.Dataset:
    """One design's result, with its currents also along a dimension that all designs can share."""
    I = result.variables["I"].transpose(..., "basis").chunk({"basis": -1})
    values = I.data.map_blocks(partial(_padded, size), chunks=(*I.data.chunks[:-1], (size,)), meta=I.data)
    padded = result.assign({PADDED: ((*I.dims[:-1], _ALONG), values, I.attrs | {"long_name": _LONG_NAME})})
    identities = {
        name: identity_of(result, "I" if name == PADDED else str(name)) for name in padded.data_vars
    }
    padded.encoding = dict(result.encoding)
    note_recipes(padded, {name: Recipe(found, False) for name, found in identities.items() if found})
    return padded


def _padded(size: int, block: np.ndarray) -> np.ndarray:
    rest = np.full((*block.shape[:-1], size - block.shape[-1]), np.nan, block.dtype)
    return np.concatenate([block, rest], axis=-1)


def design_in(stored: xr.Dataset, place: tuple[int, ...], draft: xr.Dataset) -> xr.Dataset:
    """The design at a place along a sweep's parameters: `draft` with the values that are stored for it."""
    values, recipes = {}, {}
    for name, own in draft.data_vars.variables.items():
        source = PADDED if name == "I" and PADDED in stored else str(name)
        if source not in stored:
            continue
        held = stored.variables[source][place]
        if source == PADDED:
            held = xr.Variable((*held.dims[:-1], "basis"), held.data[..., : own.sizes["basis"]])
        values[name] = held.transpose(*own.dims).data
        identity = identity_of(stored, source)
        recipes[name] = Recipe(hashed(identity, place), False) if identity else None
    design = draft.drop_vars([name for name in draft.data_vars if name not in values]).copy(data=values)
    design.encoding = {key: value for key, value in draft.encoding.items() if key != "cost"}
    note_recipes(design, recipes)
    return design
