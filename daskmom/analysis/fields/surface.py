"""dm.surface_current: current and charge on each triangle."""

from __future__ import annotations

import numpy as np
import xarray as xr

from daskmom.analysis.fields.currents import currents_of
from daskmom.analysis.results import Variables
from daskmom.graph.operators.currents import of_charges, per_frequency
from daskmom.graph.operators.formulation import Formulation
from daskmom.kernels.constants import C0
from daskmom.kernels.sparse.closed_forms import centroid_values


def surface_current(result: xr.Dataset) -> xr.Dataset:
    """The current and charge density on each triangle.

    Parameters
    ----------
    result
        A dataset with currents ``I`` along basis, in A/m: a solution, modes, a bound, or your own.

    Returns
    -------
    xarray.Dataset
        Lazy, with the current density ``J`` (triangle, xyz) at the centroids in A/m, and the density
        ``charge`` (triangle) = j∇·J/ω in C/m². Both start with frequency and the other dimensions of ``I``.
        On an open surface they are sums over its two sides.

    Examples
    --------
    >>> import daskmom as dm
    >>> ops = dm.operators(dm.shapes.strip(1, 0.02, cells=20), 143e6)
    >>> solution = dm.solve(ops, dm.Port((0, 0, 0), (1, 0, 0)))
    >>> J = dm.surface_current(solution).J.values
    >>> round(float(abs(J).max()), 1)  # 1 V over 75 Ω, on a width of 0.02 m
    0.7
    """
    currents = currents_of(result, ("J", "charge"))
    model, dims = currents.model, (*currents.dims, "triangle")
    axes = {"t": (len(model.mesh.triangles),), "x": (4,)}
    both = per_frequency(_densities, currents.sweep.k, currents.values, axes, currents.sweep.given(), "")
    variables: Variables = {
        "J": ((*dims, "xyz"), both[..., :3], "A/m", "surface current density"),
        "charge": (
            dims,
            of_charges(currents.sweep, currents.values, both[..., 3]),
            "C/m2",
            "surface charge density",
        ),
    }
    return currents.result("surface_current", variables, {})


def _densities(k: float, I: np.ndarray, formulation: Formulation) -> np.ndarray:
    """J, and the charge from continuity: ∇·J + jωρ = 0."""
    values = centroid_values(formulation.space.functions)
    return (values @ I.T).T.reshape(len(I), -1, 4) * [1, 1, 1, 1j / (k * C0)]
