"""How the store of a sweep keeps the currents and shapes of different meshes, so that none is found twice."""

from functools import partial

import numpy as np
import xarray as xr

from daskmom.model.recipes import Recipe, hashed, identity_of, note_recipes

_ALONG = "padded_basis"
# The variables along the basis that can be kept, each as NAME_padded, with its long name.
PADDED = {
    "I": "current coefficients in each design's own basis, followed by NaN",
    "kept": "whether a function of each design's own basis is kept, followed by false",
    "sensitivity": "change of the objective for each function of a design's own basis, followed by NaN",
}


def with_padding(result: xr.Dataset, names: list[str], size: int) -> xr.Dataset:
    """One design's result, with some variables also along a dimension that all designs can share."""
    added, origins = {}, {f"{name}_padded": name for name in names}
    for new, name in origins.items():
        own = result.variables[name].transpose(..., "basis").chunk({"basis": -1})
        chunks = *own.data.chunks[:-1], (size,)
        values = own.data.map_blocks(partial(_padded, size), chunks=chunks, meta=own.data)
        added[new] = (*own.dims[:-1], _ALONG), values, own.attrs | {"long_name": PADDED[name]}
    padded = result.assign(added)
    identities = {name: identity_of(result, origins.get(name, name)) for name in map(str, padded.data_vars)}
    padded.encoding = dict(result.encoding)
    note_recipes(padded, {name: Recipe(found, False) for name, found in identities.items() if found})
    return padded


def _padded(size: int, block: np.ndarray) -> np.ndarray:
    shape = *block.shape[:-1], size - block.shape[-1]
    rest = np.full(shape, False if block.dtype == bool else np.nan, block.dtype)
    return np.concatenate([block, rest], axis=-1)


def design_in(stored: xr.Dataset, place: tuple[int, ...], draft: xr.Dataset) -> xr.Dataset:
    """The design at a place along a sweep's parameters: `draft` with the values that are stored for it."""
    values, recipes = {}, {}
    for name, own in draft.data_vars.variables.items():
        source = f"{name}_padded" if f"{name}_padded" in stored else str(name)
        if source not in stored:
            continue
        held = stored.variables[source][place]
        if source != name:
            held = xr.Variable((*held.dims[:-1], "basis"), held.data[..., : own.sizes["basis"]])
        values[name] = held.transpose(*own.dims).data
        identity = identity_of(stored, source)
        recipes[name] = Recipe(hashed(identity, place), False) if identity else None
    design = draft.drop_vars([name for name in draft.data_vars if name not in values]).copy(data=values)
    design.encoding = {key: value for key, value in draft.encoding.items() if key != "cost"}
    note_recipes(design, recipes)
    return design
