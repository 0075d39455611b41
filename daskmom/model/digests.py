"""What tells whether a dataset's values belong to its model.

`xr.concat` keeps the attributes and the encoding of the first dataset alone, and so its model. Three things
give such a join away:

- Coordinates along the basis or the waves, unless the join has `compat="override"`. A scalar one would go
  with every variable, and keep the impedances of two antennas from sharing a dataset.
- A coordinate along frequency, which any join along frequency keeps.
- Labels in the graphs of lazy arrays.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from daskmom.graph.core.compat import joined_tags, tag

# The dimension of each, and what it stands for.
DIGESTS = {
    "mesh_digest": ("basis", "mesh"),
    "material_digest": ("basis", "surface impedance and loads"),
    "origin_digest": ("wave", "origin of the waves"),
}
BY_FREQUENCY = "model_digest"
# What analysis reads. No two models give one of these the same name in Dask.
_TAGGED = ("I", "f_alpha", "Z", "Z_total", "R", "X", "W", "Xm", "Xe", "R_ohm", "Z_L")
# Interpolation along frequency leaves round-off.
_ROUND_OFF = 16


def digest_coordinate(name: str, digest: str, size: int) -> dict[str, Any]:
    """One of the coordinates, for a dimension of this size."""
    dim, subject = DIGESTS[name]
    return {name: (dim, np.full(size, _number(digest), np.int64), {"long_name": f"digest of the {subject}"})}


def digests_by_frequency(digests: Mapping[str, str], count: int) -> dict[str, Any]:
    """The coordinate that holds all three at each frequency."""
    values = np.tile(np.array([_number(digests[name]) for name in DIGESTS], np.int64), (count, 1))
    return {BY_FREQUENCY: (("frequency", "digest"), values, {"long_name": "digests of the model"})}


def tag_arrays(dataset: xr.Dataset, digests: Mapping[str, str]) -> None:
    """Label the lazy arrays that analysis reads."""
    for array in _tagged(dataset):
        tag(array, tuple(digests[name] for name in DIGESTS))


def contradicts(dataset: xr.Dataset, name: str, digest: str) -> bool:
    """Whether any of the dataset's values were made with another digest."""
    place, number, held = list(DIGESTS).index(name), _number(digest), dataset.variables
    if name in held and (held[name].values != number).any():
        return True
    is_whole = BY_FREQUENCY in held and held[BY_FREQUENCY].sizes.get("digest") == len(DIGESTS)
    if is_whole and (abs(held[BY_FREQUENCY].isel(digest=place).values - number) > _ROUND_OFF).any():
        return True
    return any(label[place] != digest for array in _tagged(dataset) for label in joined_tags(array))


def _tagged(dataset: xr.Dataset) -> Iterator[da.Array]:
    held = dataset.data_vars.variables
    return (held[name].data for name in _TAGGED if name in held and held[name].chunks is not None)


def _number(digest: str) -> int:
    """48 bits, which a float holds exactly."""
    return int(digest[:12], 16)
