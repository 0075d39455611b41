"""A shape and a region as triangles and edges, from the masks over the basis that results hold."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from daskmom.errors import InputError
from daskmom.mesh.surface import Mesh


class Layout(NamedTuple):
    """Masks over the triangles, and over the basis for `kept` and `cuts`.

    A triangle is `metal` unless all its functions are removed, and `fixed` if one of them lies outside the
    region. `cuts` are the removed functions that have metal, or the ground, on both sides.
    """

    metal: np.ndarray
    fixed: np.ndarray
    kept: np.ndarray
    cuts: np.ndarray


def layout_of(case: xr.Dataset, mesh: Mesh) -> Layout:
    """Of a result with one frequency. Without `kept` all is metal, and without a region nothing is fixed."""
    kept, free = (_mask(case, name, mesh) for name in ("kept", "in_region"))
    pairs, triangles = mesh.basis.triangles, np.arange(len(mesh.triangles))
    metal = np.isin(triangles, pairs[kept]) | ~np.isin(triangles, pairs)
    # The ground is triangle −1.
    cuts = ~kept & np.append(metal, True)[pairs].all(axis=1)
    fixed = np.isin(triangles, pairs[~free]) | (~np.isin(triangles, pairs) & ~free.all())
    return Layout(metal, fixed, kept, cuts)


def _mask(case: xr.Dataset, name: str, mesh: Mesh) -> np.ndarray:
    count = len(mesh.basis.length)
    if name not in case.variables:
        return np.ones(count, bool)
    if not np.array_equal(case[name].coords.get("basis", ()), np.arange(count)):
        raise InputError(f"{name} must be given for every basis function, not for a selection.")
    return case[name].transpose(..., "basis").values.reshape(-1, count)[0].astype(bool)
